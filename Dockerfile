FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY core core
COPY codes codes
COPY nearcode nearcode
COPY service service
RUN python -m venv /opt/nearcode \
    && /opt/nearcode/bin/pip install --no-cache-dir --constraint constraints.txt .
# Kernels for the common classes of processor go into the package, so that nothing compiles later.
RUN NUMBA_CACHE_DIR=/tmp/kernels /opt/nearcode/bin/nearcode compile --portable

FROM python:3.11-slim
COPY --from=build /opt/nearcode /opt/nearcode
RUN useradd --uid 10001 --no-create-home nearcode \
    && install -d -o nearcode -g nearcode /var/cache/nearcode /codes
ENV PATH=/opt/nearcode/bin:$PATH \
    NEARCODE_HOST=0.0.0.0 \
    NUMBA_CACHE_DIR=/var/cache/nearcode
# Only a processor of none of those classes writes here.
VOLUME /var/cache/nearcode
USER 10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as r; from service.settings import Settings; r.build_opener(r.ProxyHandler({})).open(f'http://127.0.0.1:{Settings().port}/ready')"]
ENTRYPOINT ["nearcode"]
CMD ["serve"]
