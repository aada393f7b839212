# From the repository's root: docker build -f docker/Dockerfile -t rangegate .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY kernel kernel
COPY station_config station_config
COPY service service
RUN python -m venv /opt/rangegate && /opt/rangegate/bin/pip install --no-cache-dir .

FROM python:3.11-slim
COPY --from=build /opt/rangegate /opt/rangegate
RUN useradd --system --uid 10001 --user-group --no-create-home rangegate \
    && install -d -o rangegate -g rangegate /var/lib/rangegate /var/cache/rangegate
# Kernels for the generic processor stay valid on a host that differs from the builder.
ENV PATH=/opt/rangegate/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/var/cache/rangegate/numba \
    MPLCONFIGDIR=/var/cache/rangegate/matplotlib \
    OPENBLAS_NUM_THREADS=1 \
    RANGEGATE_DATA_DIR=/var/lib/rangegate \
    RANGEGATE_HOST=0.0.0.0 \
    RANGEGATE_PORT=8000
USER 10001
RUN rangegate compile
# numba reads a cache only where it can also write, so under a read-only root the cache has to be a volume.
VOLUME ["/var/lib/rangegate", "/var/cache/rangegate"]
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=180s \
    CMD python -c "import os, urllib.request as web; web.build_opener(web.ProxyHandler({})).open('http://127.0.0.1:%s/health' % os.environ['RANGEGATE_PORT'])"
ENTRYPOINT ["rangegate"]
CMD ["serve"]
