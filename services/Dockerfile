# Built from the repository's root, with a target for each service: see `make images`.
# BASE may be any image of Debian or Ubuntu with Python 3.11 or later.
ARG BASE=python:3.11-slim

FROM ${BASE} AS tools
ENV PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_CACHE_DIR=1 PATH=/opt/triskel/bin:$PATH
RUN python3 -m venv /opt/triskel
WORKDIR /src
COPY constraints.txt ./

FROM tools AS build
# The compiler stays in this stage. Debian's own Python has its headers in a package of their own.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
    && headers=$(python3 -c 'import sysconfig; print(sysconfig.get_path("include"))') \
    && if [ ! -e "$headers/Python.h" ]; then apt-get install --yes --no-install-recommends python3-dev; fi \
    && rm -rf /var/lib/apt/lists/*
# The dependencies come first, so that a change to the code does not fetch them again.
COPY pyproject.toml README.md ./
RUN mkdir services && pip install --no-compile --constraint constraints.txt '.[service,geo]'
COPY setup.py ./
COPY services services
# A read-only container cannot keep bytecode, so it is compiled here.
RUN pip install --no-compile --no-deps --force-reinstall . \
    && pip uninstall --quiet --yes setuptools pip \
    && python3 -m compileall -q -j 0 --invalidation-mode unchecked-hash /opt/triskel/lib \
    && python3 services/image/check.py

# Locust is only a client of the store, so its image has none of Triskel.
FROM tools AS build-loadtest
# hadolint ignore=DL3013
RUN pip install --no-compile --constraint constraints.txt locust httpx numpy orjson \
    && pip uninstall --quiet --yes pip \
    && python3 -m compileall -q -j 0 --invalidation-mode unchecked-hash /opt/triskel/lib
COPY loadtest /opt/loadtest
RUN locust --locustfile=/opt/loadtest/locustfile.py --list

FROM ${BASE} AS base
RUN install -d -o 10001 -g 10001 /data
ENV PATH=/opt/triskel/bin:$PATH HOME=/tmp
USER 10001:10001

FROM base AS loadtest
COPY --from=build-loadtest /opt /opt
WORKDIR /tmp
ENTRYPOINT ["locust", "--locustfile=/opt/loadtest/locustfile.py"]

# The command itself: backups, `helm test`, and `triskel serve`.
# The services add no layer to it, so a node fetches and keeps one copy for all of them.
FROM base AS cli
COPY --from=build /opt/triskel /opt/triskel
ENV TRISKEL_HOST=0.0.0.0 TRISKEL_DATA_DIR=/data
EXPOSE 7070
ENTRYPOINT ["triskel"]

FROM cli AS router
CMD ["service", "router"]

FROM cli AS ingest
CMD ["service", "ingest"]

FROM cli AS shard
CMD ["service", "shard"]

FROM cli AS reasoner
CMD ["service", "reasoner"]

FROM cli AS ranker
CMD ["service", "ranker"]
