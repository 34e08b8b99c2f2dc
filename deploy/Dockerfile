# One image for the API and the planner. Build it from the repository's root:
#   docker build --file deploy/Dockerfile --tag cellweave:0.2.0 .
# For a new installation, run it with --env CELLWEAVE_REQUIRE_DELETE_KIND=true: see docs/deployment.md.
FROM python:3.12-slim AS base
# Numba keys its cache on the processor's name and features. Left to itself it would take the
# builder's, and compile again on every other model.
ARG KERNEL_CPU=generic
ENV PATH=/opt/cellweave/bin:$PATH \
    NUMBA_CPU_NAME=$KERNEL_CPU \
    NUMBA_CPU_FEATURES=""

FROM base AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY service service
RUN python -m venv --without-pip /opt/cellweave \
    && pip --python /opt/cellweave/bin/python install --no-cache-dir ".[rrc]"
# Some versions of Numba key the cache on a source's exact time, which a layer rounds to seconds.
RUN cd /opt/cellweave/lib/python3.*/site-packages/cellweave \
    && find . -name '*.py' -exec touch --date=@0 {} + \
    && python -m compileall -q -f --invalidation-mode unchecked-hash "$PWD"
COPY deploy/image/*.py /opt/cellweave/
RUN NUMBA_CACHE_DIR=/opt/cellweave/kernels python /opt/cellweave/kernels.py \
    && chmod -R a+rX /opt/cellweave

FROM base
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/cellweave cellweave
COPY --from=build /opt/cellweave /opt/cellweave
ENV CELLWEAVE_DATA_DIR=/var/lib/cellweave/data \
    OPENBLAS_NUM_THREADS=1
USER 10001:10001
WORKDIR /var/lib/cellweave
# The build fails if a container would have to compile anything.
RUN python /opt/cellweave/launch.py python /opt/cellweave/kernels.py --check && rm -r /tmp/kernels
EXPOSE 8000
ENTRYPOINT ["python", "/opt/cellweave/launch.py", "cellweave"]
CMD ["serve", "--host", "0.0.0.0"]
