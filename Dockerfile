FROM debian:bookworm-slim AS base
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        ca-certificates python3 \
    && rm -rf /var/lib/apt/lists/*

FROM base AS build
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends python3-venv
WORKDIR /source
COPY . .
RUN python3 -m venv /opt/fluewatch \
    && /opt/fluewatch/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && /opt/fluewatch/bin/pip uninstall --yes pip

FROM base
RUN groupadd --gid 10001 fluewatch \
    && useradd --uid 10001 --gid 10001 --home-dir /var/lib/fluewatch --shell /usr/sbin/nologin \
        fluewatch \
    && install --directory --owner fluewatch --group fluewatch --mode 0700 /var/lib/fluewatch \
    && install --directory /etc/fluewatch
COPY --from=build /opt/fluewatch /opt/fluewatch
ENV PATH=/opt/fluewatch/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    LANG=C.UTF-8 \
    FLUEWATCH_PLANT=/etc/fluewatch/plant.toml \
    FLUEWATCH_DATA_DIR=/var/lib/fluewatch \
    FLUEWATCH_HOST=0.0.0.0 \
    FLUEWATCH_PORT=8000 \
    FLUEWATCH_LOG_FORMAT=json
# By number, so that Kubernetes can see that it is not root.
USER 10001:10001
WORKDIR /var/lib/fluewatch
VOLUME /var/lib/fluewatch
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=120s \
    CMD ["python3", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['FLUEWATCH_PORT']), timeout=8); c.request('GET', '/readyz'); r = c.getresponse(); print(r.read().decode()); raise SystemExit(r.status != 200)"]
ENTRYPOINT ["fluewatch"]
CMD ["serve"]
