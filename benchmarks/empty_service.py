"""The peer of service_load.py: a FastAPI websocket that parses each message and counts its returns."""

import sys

import uvicorn
from fastapi import FastAPI, WebSocket

app = FastAPI()


@app.websocket("/shots")
async def shots(socket: WebSocket) -> None:
    await socket.accept()
    received = 0
    async for message in socket.iter_json():
        received += len(message["t"]) if isinstance(message["t"], list) else 1
        await socket.send_json({"received": received})


if __name__ == "__main__":
    uvicorn.run(app, port=int(sys.argv[1]), log_level="warning", ws_per_message_deflate=False)
