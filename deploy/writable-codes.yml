# Lets callers fit and add codes, which all replicas keep in one volume:
#   docker compose -f docker-compose.yml -f deploy/writable-codes.yml up --build
services:
  nearcode:
    environment:
      - NEARCODE_CODES_WRITABLE=true
    volumes:
      - ${NEARCODE_CODES_DIR:-codes}:/codes

volumes:
  codes:
