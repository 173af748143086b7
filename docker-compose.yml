# The closed loop as two containers: EPIMPC_TOKEN=$(openssl rand -hex 32) docker compose up --build --exit-code-from plant
services:
  controller:
    build:
      context: .
      dockerfile: controller/Dockerfile
    environment:
      # The plant is in another container, so loopback will not do. No port is published to the host.
      EPIMPC_ADDRESS: 0.0.0.0
      EPIMPC_PORT: "50051"
      EPIMPC_TOKEN: ${EPIMPC_TOKEN:?set it to a secret, such as the output of openssl rand -hex 32}
    volumes:
      - data:/data
    # Docker's own default of 10 s would cut a long step short.
    stop_grace_period: 70s
    logging:
      driver: local
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  plant:
    build:
      context: .
      dockerfile: plant-sim/Dockerfile
    command: [simr, --pace, "0.25", --wait, "60"]
    environment:
      EPIMPC_CONTROLLER: http://controller:50051
      EPIMPC_TOKEN: ${EPIMPC_TOKEN:?set it to a secret, such as the output of openssl rand -hex 32}
    depends_on: [controller]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  data:
