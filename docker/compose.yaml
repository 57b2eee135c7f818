# Started by `make up`, which builds the images and writes the object store's keys to .env beside this file.
name: runcast

x-confined: &confined
  pull_policy: never
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-store: &store
  RUNCAST_STORE: s3://runcast/lake
  RUNCAST_S3_ENDPOINT: http://objects:9000
  AWS_ACCESS_KEY_ID: ${OBJECTS_KEY:?run make up}
  AWS_SECRET_ACCESS_KEY: ${OBJECTS_SECRET:?run make up}
  AWS_DEFAULT_REGION: us-east-1
  AWS_EC2_METADATA_DISABLED: "true"

x-prepared: &prepared
  prepare: { condition: service_completed_successfully }

services:
  objects:
    image: rustfs/rustfs:1.0.0
    environment:
      RUSTFS_ACCESS_KEY: ${OBJECTS_KEY:?run make up}
      RUSTFS_SECRET_KEY: ${OBJECTS_SECRET:?run make up}
      RUSTFS_VOLUMES: /data
      RUSTFS_CONSOLE_ENABLE: "false"
    volumes: ["objects:/data"]
    networks: [storage]
    restart: unless-stopped

  # It waits for the object store itself, since podman 4.3 cannot start a chain of dependencies.
  prepare:
    <<: *confined
    image: localhost/runcast-worker
    command: python /opt/runcast/prepare_stack.py
    environment: *store
    volumes: ["shared:/var/lib/runcast"]
    networks: [storage]

  scheduler:
    <<: *confined
    image: localhost/runcast-worker
    command: >-
      dask scheduler --protocol tls --port 8786 --no-dashboard --dashboard-address 127.0.0.1:0
      --tls-ca-file /var/lib/runcast/tls/ca.pem
      --tls-cert /var/lib/runcast/tls/scheduler.pem --tls-key /var/lib/runcast/tls/scheduler.key
    volumes: ["shared:/var/lib/runcast:ro"]
    networks: [cluster]
    depends_on: *prepared
    restart: unless-stopped

  # Workers only compute: they have no keys to the store and no route to it.
  worker:
    <<: *confined
    image: localhost/runcast-worker
    command: >-
      dask worker tls://scheduler:8786 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0
      --tls-ca-file /var/lib/runcast/tls/ca.pem
      --tls-cert /var/lib/runcast/tls/worker.pem --tls-key /var/lib/runcast/tls/worker.key
    volumes: ["shared:/var/lib/runcast:ro"]
    networks: [cluster]
    depends_on: *prepared
    restart: unless-stopped
    mem_limit: 4g # Dask's own limit does not see the process that a fit runs in
    deploy:
      mode: replicated
      replicas: ${WORKERS:-2}

  batch:
    <<: *confined
    image: localhost/runcast-worker
    command: runcast batch /job/batch.toml
    environment:
      <<: *store
      RUNCAST_SCHEDULER: tls://scheduler:8786
      RUNCAST_TLS_CA: /var/lib/runcast/tls/ca.pem
      RUNCAST_TLS_CERT: /var/lib/runcast/tls/driver.pem
      RUNCAST_TLS_KEY: /var/lib/runcast/tls/driver.key
      RUNCAST_WORKER_WAIT: "120"
      RUNCAST_RMIS_KEY: ${RUNCAST_RMIS_KEY:-}
    volumes: ["shared:/var/lib/runcast:ro", "${JOB_FOLDER:-./job}:/job:ro"]
    networks: [storage, cluster, outside]
    depends_on: *prepared

  api:
    <<: *confined
    image: localhost/runcast-api
    environment:
      <<: *store
      RUNCAST_API_KEYS: ${RUNCAST_API_KEYS:-}
    ports: ["127.0.0.1:${PORT:-8000}:8000"]
    networks: [storage, outside]
    depends_on: *prepared
    restart: unless-stopped

networks:
  storage: { internal: true }
  cluster: { internal: true }
  outside: {}

volumes:
  objects: {}
  shared: {}
