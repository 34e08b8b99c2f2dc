# One image for the API and the planner. Build it from the repository's root:
#   docker build --file deploy/Dockerfile --tag cellweave .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY service service
RUN python -m venv /opt/cellweave && /opt/cellweave/bin/pip install --no-cache-dir .

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home --home-dir /var/lib/cellweave cellweave
COPY --from=build /opt/cellweave /opt/cellweave
ENV PATH=/opt/cellweave/bin:$PATH \
    NUMBA_CACHE_DIR=/var/lib/cellweave/kernels \
    CELLWEAVE_DATA_DIR=/var/lib/cellweave/data
USER 10001
WORKDIR /var/lib/cellweave
EXPOSE 8000
ENTRYPOINT ["cellweave"]
CMD ["serve", "--host", "0.0.0.0"]
