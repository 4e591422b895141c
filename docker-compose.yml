services:
  nearcode:
    build: .
    deploy:
      replicas: 2
    environment:
      - NEARCODE_API_KEY
      - NEARCODE_CODES_DIR=/codes
      - NEARCODE_CODES_WRITABLE
      - NEARCODE_DEADLINE_SECONDS
      - NEARCODE_LOG_LEVEL
      - NEARCODE_MAX_BODY_BYTES
      - NEARCODE_MAX_CODES
      - NEARCODE_MAX_CODES_BYTES
      - NEARCODE_MAX_DECOMPRESSED_BYTES
      - NEARCODE_MAX_JSON_DEPTH
      - NEARCODE_MAX_QUEUE
      - NEARCODE_MAX_RBP_ITERATIONS
      - NEARCODE_MAX_RBP_TRIALS
      - NEARCODE_MAX_UNSENT_BYTES
      - NEARCODE_MAX_WORK_SECONDS
      - NEARCODE_WORKERS
      - FORWARDED_ALLOW_IPS=* # Only the proxy can reach a replica.
    read_only: true
    tmpfs: ["/tmp:size=512m"] # Large JSON passes through here to be parsed.
    volumes:
      - type: bind
        source: ${NEARCODE_CODES_DIR:-./deploy/codes}
        target: /codes
        read_only: true
      - kernel-cache:/var/cache/nearcode
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 130s # Longer than the deadline, so that running requests finish.
    restart: unless-stopped

  proxy:
    image: nginxinc/nginx-unprivileged:stable-alpine
    entrypoint: [sh, /follow-replicas.sh, nearcode]
    command: [nginx, -g, "daemon off;"]
    ports:
      - "${NEARCODE_HOST:-127.0.0.1}:${NEARCODE_PORT:-8000}:8080"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro
      - ./deploy/follow-replicas.sh:/follow-replicas.sh:ro
    read_only: true
    tmpfs: ["/tmp:size=512m"] # Uploads wait here.
    cap_drop: [ALL]
    depends_on:
      nearcode:
        condition: service_healthy
    stop_grace_period: 130s
    restart: unless-stopped

volumes:
  kernel-cache:
