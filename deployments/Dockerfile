# Build it from the project's root: docker build -f deployments/Dockerfile -t foresift .
FROM python:3.11-slim

# LightGBM needs OpenMP. tini passes signals on and reaps the flows' processes.
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 tini \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home foresift && install -d -o foresift /work /opt/kernels

COPY pyproject.toml constraints.txt README.md /source/
COPY src /source/src
COPY flows /source/flows
COPY tasks /source/tasks
COPY configs /source/configs

# Numba knows a kernel's source by its time of change, which a layer keeps only to the second.
RUN python -m venv /opt/foresift \
    && /opt/foresift/bin/pip install --no-cache-dir -c /source/constraints.txt "/source[postgres]" \
    && find /opt/foresift -path '*/site-packages/foresift/*.py' -exec touch -d 2020-01-01 {} + \
    && /opt/foresift/bin/python -m compileall -q /opt/foresift/lib/*/site-packages/foresift

# Kernels for the builder's own processor would be compiled again on any other.
ENV PATH=/opt/foresift/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/kernels \
    NUMBA_CPU_NAME=generic \
    FORESIFT_HOME=/work/state
USER foresift
WORKDIR /work
RUN foresift warm

VOLUME /work
ENTRYPOINT ["tini", "--", "foresift"]
CMD ["serve", "job.yaml"]
