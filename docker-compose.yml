# The closed loop as two containers: EPIMPC_TOKEN=$(openssl rand -hex 32) docker compose up --build --exit-code-from plant
# Two controllers on PostgreSQL, behind a proxy at 127.0.0.1:50051, with EPIMPC_TOKEN and POSTGRES_PASSWORD set:
#   docker compose --profile replicas up --build proxy
services:
  controller: &controller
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
    restart: unless-stopped
    # .NET sizes its heap by this limit, and the controller admits work by that heap.
    mem_limit: 2g
    healthcheck:
      # The image has no curl.
      test:
        - CMD
        - bash
        - -c
        - >-
          exec 3<>/dev/tcp/127.0.0.1/$$EPIMPC_PORT
          && printf 'GET /readyz HTTP/1.0\r\nHost: localhost\r\n\r\n' >&3
          && head -n 1 <&3 | grep -q ' 200 '
      interval: 5s
      timeout: 3s
      retries: 3
      start_period: 60s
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
    depends_on:
      controller:
        condition: service_healthy
    restart: on-failure:3
    mem_limit: 512m
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  database:
    profiles: [replicas]
    image: postgres:15
    environment:
      POSTGRES_USER: epimpc
      # The image refuses an empty one. Requiring it here would require it without this profile too.
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
    volumes:
      - database:/var/lib/postgresql/data
    restart: unless-stopped
    mem_limit: 1g
    healthcheck:
      # While it makes the database, the image listens only on its socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, epimpc]
      interval: 2s
      timeout: 3s
      retries: 3
      start_period: 60s
    security_opt: ["no-new-privileges:true"]

  replica-a: &replica
    <<: *controller
    profiles: [replicas]
    environment:
      EPIMPC_ADDRESS: 0.0.0.0
      EPIMPC_PORT: "50051"
      EPIMPC_TOKEN: ${EPIMPC_TOKEN:?set it to a secret, such as the output of openssl rand -hex 32}
      EPIMPC_DATABASE: postgresql://epimpc@database/epimpc
      # Apart from the address, the password needs no quoting.
      PGPASSWORD: ${POSTGRES_PASSWORD:-}
    # A replica keeps nothing but its log.
    volumes: []
    depends_on:
      database:
        condition: service_healthy

  replica-b: *replica

  proxy:
    profiles: [replicas]
    image: haproxy:2.6
    volumes:
      - ./controller/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    ports:
      - 127.0.0.1:50051:50051
    depends_on:
      replica-a:
        condition: service_healthy
      replica-b:
        condition: service_healthy
    restart: unless-stopped
    mem_limit: 256m
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  data:
  database:
