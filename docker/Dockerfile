# Build from the repository's root with --target api or --target worker. BASE is any Debian with Python 3.11 or later.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS base
# tini passes signals on and reaps the processes that fits run in.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends tini \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home runcast \
    && install --directory --owner runcast /var/cache/runcast /var/lib/runcast
ENV PATH=/opt/venv/bin:$PATH PYTHONUNBUFFERED=1 RUNCAST_CACHE=/var/cache/runcast
WORKDIR /home/runcast
ENTRYPOINT ["tini", "--"]


# The libraries come before the source, so that a change to the source reuses their layers.
FROM base AS api-build
COPY pyproject.toml constraints.txt docker/requirements.py /source/
RUN python3 -m venv /opt/venv \
    && python /source/requirements.py api > /tmp/requirements.txt \
    && pip install --no-cache-dir --constraint /source/constraints.txt --requirement /tmp/requirements.txt
COPY . /source
RUN pip install --no-cache-dir --no-deps /source && pip uninstall --yes pip setuptools

FROM base AS api
COPY --from=api-build /opt/venv /opt/venv
USER 10001
EXPOSE 8000
CMD ["runcast", "serve", "--host", "0.0.0.0", "--port", "8000"]


FROM base AS worker-build
ARG ENGINE=cmdstan
ARG CMDSTAN_VERSION=2.37.0
ENV RUNCAST_ENGINE=${ENGINE} CMDSTAN=/opt/stan/cmdstan-${CMDSTAN_VERSION}
COPY pyproject.toml constraints.txt docker/requirements.py /source/
RUN python3 -m venv /opt/venv \
    && python /source/requirements.py "${ENGINE}" > /tmp/requirements.txt \
    && pip install --no-cache-dir --constraint /source/constraints.txt --requirement /tmp/requirements.txt \
    && mkdir /opt/stan /var/cache/runcast/cmdstan \
    && if [ "${ENGINE}" = cmdstan ]; then \
        apt-get update \
        && apt-get install --yes --no-install-recommends g++ make \
        && python -m cmdstanpy.install_cmdstan --dir /opt/stan --version "${CMDSTAN_VERSION}" --cores "$(nproc)"; \
    fi
COPY . /source
# Once the programs are compiled, all that is needed of CmdStan is its version and the library that they link to.
RUN pip install --no-cache-dir --no-deps /source \
    && pip uninstall --yes pip setuptools \
    && python /source/docker/programs.py \
    && find /opt/stan -type f ! -path "${CMDSTAN}/makefile" ! -name 'libtbb*.so*' -delete \
    && find /opt/stan -mindepth 1 -type d -empty -delete

# The scheduler, the workers and the batch job all run this image.
FROM base AS worker
ARG ENGINE=cmdstan
ARG CMDSTAN_VERSION=2.37.0
ENV RUNCAST_ENGINE=${ENGINE} CMDSTAN=/opt/stan/cmdstan-${CMDSTAN_VERSION}
COPY --from=worker-build /opt /opt
COPY --from=worker-build /var/cache/runcast/cmdstan /var/cache/runcast/cmdstan
COPY docker/certificates.py docker/prepare_stack.py docker/programs.py /opt/runcast/
USER 10001
# There is no compiler here, so the build fails unless every program is already built and starts.
RUN python /opt/runcast/programs.py
CMD ["runcast", "--help"]


# The object store of `make test-stack`.
FROM base AS test-s3
COPY constraints.txt /source/
RUN python3 -m venv /opt/venv \
    && pip install --no-cache-dir --constraint /source/constraints.txt 'moto[s3]' flask flask-cors
USER 10001
CMD ["moto_server"]
