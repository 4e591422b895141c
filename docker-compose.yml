services:
  nearcode:
    build: .
    deploy:
      replicas: 2
    environment:
      - NEARCODE_API_KEY
      - NEARCODE_WORKERS
    read_only: true
    volumes:
      - kernel-cache:/var/cache/nearcode
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 130s # Longer than the deadline, so that running requests finish.
    restart: unless-stopped

  proxy:
    image: nginxinc/nginx-unprivileged:stable-alpine
    ports:
      - "127.0.0.1:8000:8080"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    depends_on:
      nearcode:
        condition: service_healthy
        restart: true # nginx looks the replicas up only when it starts.
    stop_grace_period: 130s
    restart: unless-stopped

volumes:
  kernel-cache:
