"""How `data` and `sent.json` were made: two runs of a simulated station, in a service with schema 2 and journal 2.

They stand for what users have stored, so they are never made again. A new schema gets a folder of its own.
"""

import json
import shutil
import sys
import tempfile
from contextlib import closing
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1]))
from rangegate.scheduling.inputs import TrackFailed  # noqa: E402
from rangegate.simulation.day import make_day  # noqa: E402
from rangegate.simulation.loop import observe  # noqa: E402
from rangegate.simulation.scenario import DayScenario  # noqa: E402
from rangegate.simulation.service_link import ServiceLink  # noqa: E402
from rangegate.storage.journal import Journal  # noqa: E402
from rangegate.storage.records import pack  # noqa: E402
from support.runs import FollowingStation, pair_request  # noqa: E402
from support.service import RunningService  # noqa: E402

COMMANDS = [
    {"command": "skip", "target": "90002"},
    {"command": "take", "target": "90001"},
    {"command": "resume"},
    {"command": "pause"},
]


def closed_run(service):
    """Raw events from an imperfect mount: it leaves a calibration, the mount's errors and files."""
    scenario = DayScenario(
        targets=1, seconds=100, step_s=1, rate_hz=100, return_share=0.3, raw_events=True, unknown_delay_ns=40.0
    )
    with closing(ServiceLink(day := make_day(scenario), service.url)) as link:
        for _ in observe(day, link):
            pass
    return {"path": link.path, "summary": service.call("POST", f"{link.path}/close")}


def open_run(service):
    station = FollowingStation(service, pair_request(safety={"permits": ["rain"]}))
    service.call("PUT", "/v1/permits/rain", {"for_s": 600})
    station.range(0, 30)
    service.call("POST", f"{station.run}/shots", {"t": 1.0, "tof": 0.01})  # before the first target
    for truth in station.truth.values():
        service.call("POST", f"{truth}/close")
    for command in COMMANDS:
        service.call("POST", f"{station.run}/commands", command)
    service.call("PUT", "/v1/inhibit", {"on": True, "reason": "someone is in the dome"})
    service.stop()
    service.start()
    return {"path": station.run, "status": station.status(), "pointing": station.pointing(30, 10, 1.0)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with RunningService(folder) as service:
            sent = {"closed": closed_run(service), "open": open_run(service)}
            sent |= {route: service.call("GET", f"/v1/{route}") for route in ("calibrations", "mount-models")}
        # No request makes a track fail, so that one record is added here.
        path = service.data_dir / f"{sent['open']['path'].removeprefix('/v1/')}.journal"
        (journal := Journal(path, path.stat().st_size)).append(pack(TrackFailed(99, "the orbit did not converge")))
        journal.release()
        shutil.copytree(
            service.data_dir, HERE / "data", ignore=shutil.ignore_patterns("*.checkpoint", "*.frd", "*lock")
        )
    (HERE / "sent.json").write_text(json.dumps(sent) + "\n")
