# From the repository's root: docker build -f bids_app/Dockerfile -t mne-gradart .
# The base needs Python 3.11 with venv: requirements.lock is resolved for that version.
ARG BASE_IMAGE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
COPY bids_app/requirements.lock /src/
RUN python3 -m venv /opt/gradart \
    && /opt/gradart/bin/pip install --no-deps -r /src/requirements.lock
COPY pyproject.toml README.md LICENSE /src/
COPY mne_gradart /src/mne_gradart
COPY bids_app /src/bids_app
RUN /opt/gradart/bin/pip install --no-deps /src \
    && /opt/gradart/bin/pip check \
    && chmod -R a+rX /opt/gradart

FROM ${BASE_IMAGE}
COPY --from=build /opt/gradart /opt/gradart
RUN useradd --uid 1000 --create-home gradart
# Apptainer runs the image read-only, as the host's user and with the host's home: take no
# packages or settings from there, and need no writable one.
ENV PATH=/opt/gradart/bin:$PATH \
    PYTHONNOUSERSITE=1 \
    MPLBACKEND=Agg \
    MNE_DONTWRITE_HOME=true \
    LANG=C.UTF-8
USER 1000
WORKDIR /tmp
ENTRYPOINT ["/opt/gradart/bin/bids-app"]
CMD ["--help"]
