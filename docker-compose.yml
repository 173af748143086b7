# The closed loop as two containers: docker compose up --build --exit-code-from plant
services:
  controller:
    build:
      context: .
      dockerfile: controller/Dockerfile
    environment:
      # The plant is in another container, so loopback will not do. No port is published to the host.
      EPIMPC_ADDRESS: 0.0.0.0
      EPIMPC_PORT: "50051"
    volumes:
      - data:/data
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  plant:
    build:
      context: .
      dockerfile: plant-sim/Dockerfile
    command: [simr, --pace, "0.25", --wait, "60"]
    environment:
      EPIMPC_CONTROLLER: http://controller:50051
    depends_on: [controller]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  data:
