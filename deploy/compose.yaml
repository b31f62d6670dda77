# Quayside on one Docker host: see "Docker Compose" in docs/kubernetes.md.
name: quayside

x-container: &container
  image: ${QUAYSIDE_IMAGE:-quayside:0.1.0}
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  tmpfs: [/tmp]

x-service: &service
  <<: *container
  restart: unless-stopped
  # The drain's 30 seconds, and up to 15 to stop.
  stop_grace_period: 50s
  depends_on:
    provision: { condition: service_completed_successfully }
  healthcheck:
    test: [CMD, node, --eval, 'fetch(process.env.READY_URL).then(({ ok }) => process.exit(ok ? 0 : 1))']
    interval: 15s
    start_period: 2m

x-listening: &listening
  QUAYSIDE_LISTEN: 0.0.0.0
  QUAYSIDE_INSIDE_LISTEN: 0.0.0.0

x-inside: &inside
  <<: *listening
  QUAYSIDE_NATS_URL: nats://quayside:${QUAYSIDE_NATS_PASSWORD:?set it in .env, to random letters and digits}@nats:4222
  QUAYSIDE_GATEWAY_ADDRESS: gateway:9460
  QUAYSIDE_AUTH_ADDRESS: auth:9461
  QUAYSIDE_VFS_ADDRESS: vfs:9462
  QUAYSIDE_RULES_ADDRESS: rules:9463
  QUAYSIDE_KEYS_ADDRESS: keys:9464
  QUAYSIDE_AUDIT_ADDRESS: audit:9465
  QUAYSIDE_ADMIN_ADDRESS: admin:9466
  QUAYSIDE_FILES: /var/lib/quayside/files

x-with-database: &with-database
  <<: *inside
  QUAYSIDE_DATABASE_URL: postgres://quayside:${QUAYSIDE_DATABASE_PASSWORD:?set it in .env, to random letters and digits}@postgres:5432/quayside

services:
  # Makes the certificates and secrets at the first start, and renews the certificates at a later one.
  provision:
    <<: *container
    command: [provision, /var/lib/quayside/secrets, --host, admin]
    network_mode: none
    volumes:
      - authority:/var/lib/quayside/secrets/authority
      - administrator:/var/lib/quayside/secrets/administrator
      - edge:/var/lib/quayside/secrets/edge
      - gateway:/var/lib/quayside/secrets/gateway
      - auth:/var/lib/quayside/secrets/auth
      - vfs:/var/lib/quayside/secrets/vfs
      - rules:/var/lib/quayside/secrets/rules
      - keys:/var/lib/quayside/secrets/keys
      - audit:/var/lib/quayside/secrets/audit
      - admin:/var/lib/quayside/secrets/admin

  edge:
    <<: *service
    command: [serve, edge]
    environment:
      <<: *listening
      QUAYSIDE_TLS_FOLDER: /var/lib/quayside/secrets/edge
      QUAYSIDE_PASSIVE_ADDRESS: ${QUAYSIDE_PASSIVE_ADDRESS:-127.0.0.1}
      QUAYSIDE_PASSIVE_PORTS: 50000-50019
      READY_URL: http://127.0.0.1:9477/readyz
    volumes: ['edge:/var/lib/quayside/secrets/edge:ro']
    networks: [dmz]
    ports:
      - ${QUAYSIDE_PUBLISH:-127.0.0.1}:2222:2222
      - ${QUAYSIDE_PUBLISH:-127.0.0.1}:8443:8443
      - ${QUAYSIDE_PUBLISH:-127.0.0.1}:2121:2121
      - ${QUAYSIDE_PUBLISH:-127.0.0.1}:2990:2990
      - ${QUAYSIDE_PUBLISH:-127.0.0.1}:50000-50019:50000-50019

  gateway:
    <<: *service
    command: [serve, gateway]
    environment:
      <<: *inside
      QUAYSIDE_EDGES: edge:9467
      QUAYSIDE_EDGE_ONLY: 'true'
      QUAYSIDE_TLS_FOLDER: /var/lib/quayside/secrets/gateway
      READY_URL: http://127.0.0.1:9470/readyz
    volumes: ['gateway:/var/lib/quayside/secrets/gateway:ro', 'files:/var/lib/quayside/files']
    networks: [default, dmz]

  auth:
    <<: *service
    command: [serve, auth]
    environment:
      <<: *with-database
      QUAYSIDE_TLS_FOLDER: /var/lib/quayside/secrets/auth
      QUAYSIDE_BOOTSTRAP_ADMIN_FILE: /var/lib/quayside/secrets/administrator
      READY_URL: http://127.0.0.1:9471/readyz
    volumes: ['auth:/var/lib/quayside/secrets/auth:ro', 'administrator:/var/lib/quayside/secrets/administrator:ro']

  vfs:
    <<: *service
    command: [serve, vfs]
    environment:
      <<: *with-database
      QUAYSIDE_TLS_FOLDER: /var/lib/quayside/secrets/vfs
      READY_URL: http://127.0.0.1:9472/readyz
    volumes: ['vfs:/var/lib/quayside/secrets/vfs:ro', 'files:/var/lib/quayside/files']

  rules:
    <<: *service
    command: [serve, rules]
    environment:
      <<: *with-database
      QUAYSIDE_TLS_FOLDER: /var/lib/quayside/secrets/rules
      READY_URL: http://127.0.0.1:9473/readyz
    volumes: ['rules:/var/lib/quayside/secrets/rules:ro', 'files:/var/lib/quayside/files']

  keys:
    <<: *service
    command: [serve, keys]
    environment:
      <<: *with-database
      QUAYSIDE_TLS_FOLDER: /var/lib/quayside/secrets/keys
      QUAYSIDE_MASTER_KEY_FILE: /var/lib/quayside/secrets/keys/master.key
      READY_URL: http://127.0.0.1:9474/readyz
    volumes: ['keys:/var/lib/quayside/secrets/keys:ro']

  audit:
    <<: *service
    command: [serve, audit]
    environment:
      <<: *with-database
      QUAYSIDE_TLS_FOLDER: /var/lib/quayside/secrets/audit
      READY_URL: http://127.0.0.1:9475/readyz
    volumes: ['audit:/var/lib/quayside/secrets/audit:ro']

  admin:
    <<: *service
    command: [serve, admin]
    environment:
      <<: *with-database
      QUAYSIDE_TLS_FOLDER: /var/lib/quayside/secrets/admin
      QUAYSIDE_EDGE_ONLY: 'true'
      QUAYSIDE_ADMIN_CERT_FILE: /var/lib/quayside/secrets/admin/api.crt
      QUAYSIDE_ADMIN_KEY_FILE: /var/lib/quayside/secrets/admin/api.key
      READY_URL: http://127.0.0.1:9476/readyz
    volumes: ['admin:/var/lib/quayside/secrets/admin:ro']
    ports: ['127.0.0.1:9443:9443', '127.0.0.1:9444:9444']

  # The command, as the first administrator: docker compose run --rm quayside status
  quayside:
    <<: *container
    profiles: [command]
    entrypoint:
      [sh, -ec, 'QUAYSIDE_TOKEN=$$(cat /var/lib/quayside/secrets/administrator/token) exec quayside "$$@"', sh]
    command: [status]
    environment:
      QUAYSIDE_SERVER: admin:9444
      QUAYSIDE_CA_FILE: /var/lib/quayside/secrets/administrator/ca.crt
    volumes: ['administrator:/var/lib/quayside/secrets/administrator:ro']

  postgres:
    image: postgres:18
    restart: unless-stopped
    user: '999:999'
    read_only: true
    cap_drop: [ALL]
    tmpfs: [/tmp, '/var/run/postgresql:mode=1777']
    command: [postgres, --log_error_verbosity=terse]
    environment:
      POSTGRES_USER: quayside
      POSTGRES_DB: quayside
      POSTGRES_PASSWORD: ${QUAYSIDE_DATABASE_PASSWORD}
      POSTGRES_INITDB_ARGS: --encoding=UTF8 --locale=C --locale-provider=builtin --builtin-locale=C.UTF-8
      PGDATA: /var/lib/postgresql/18/docker
    volumes: ['postgres:/var/lib/postgresql']

  nats:
    image: nats:2.14
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    command: [--config, /etc/nats/server.conf, --user, quayside, --pass, '${QUAYSIDE_NATS_PASSWORD}']
    volumes: ['nats:/data', './nats.conf:/etc/nats/server.conf:ro']

networks:
  dmz:

volumes:
  files:
  postgres:
  nats:
  authority:
  administrator:
  edge:
  gateway:
  auth:
  vfs:
  rules:
  keys:
  audit:
  admin:
