# chfem on Debian 13's DOLFINx, whose PETSc has hypre. From the top of the checkout:
#   docker build -f docker/Dockerfile -t chfem .

# scripts/with-image stops at this stage, and brings the checkout along when it runs.
FROM docker.io/library/debian:trixie-slim AS stack
COPY docker/install-stack /opt/docker/
RUN sh /opt/docker/install-stack

FROM stack
COPY . /opt/source
RUN sh /opt/source/docker/install-chfem
WORKDIR /data
# On SIGTERM, mpirun kills the ranks before they can write a checkpoint. This one it passes on.
STOPSIGNAL SIGUSR1
ENTRYPOINT ["sh", "/opt/docker/entrypoint"]
CMD ["chfem", "--help"]
