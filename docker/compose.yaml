# The service, with a simulated station that ranges one pass after another:
#
#     export RANGEGATE_TOKEN=$(openssl rand -hex 24)
#     docker compose -f docker/compose.yaml up --build
#
# The console is then at http://127.0.0.1:8000/, and asks for the token.
name: rangegate

x-rangegate: &rangegate
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  service:
    <<: *rangegate
    environment:
      RANGEGATE_TOKEN: ${RANGEGATE_TOKEN:?set RANGEGATE_TOKEN, as from `openssl rand -hex 24`}
      RANGEGATE_READ_TOKEN: ${RANGEGATE_READ_TOKEN:-}
      RANGEGATE_KEEP_GB: ${RANGEGATE_KEEP_GB:-5}
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["data:/var/lib/rangegate"]
    stop_grace_period: 20s

  station:
    <<: *rangegate
    command: [simulate, --url, "http://service:8000", --speed, "1", --repeat]
    environment:
      RANGEGATE_TOKEN: ${RANGEGATE_TOKEN}
    healthcheck:
      disable: true
    depends_on:
      service:
        condition: service_healthy

volumes:
  data:
