# Lets callers fit and add codes, which all replicas keep in one volume, or in NEARCODE_CODES_DIR:
#   docker compose -f docker-compose.yml -f deploy/writable-codes.yml up --build
services:
  nearcode:
    environment:
      - NEARCODE_CODES_WRITABLE=true
    volumes:
      # Without its type, a relative folder would be taken for the name of a volume.
      - type: bind
        source: ${NEARCODE_CODES_DIR:-./deploy/codes}
        target: /codes
      # Unless NEARCODE_CODES_DIR is set, this has the same target, and so replaces that mount.
      - type: volume
        source: codes
        target: /codes${NEARCODE_CODES_DIR:+-unused}

volumes:
  codes:
