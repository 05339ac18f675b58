# An image with timoni, for pipelines and as the sidecar of argocd-repo-server: see docs/install.md.
FROM golang:1.26-trixie AS go

FROM node:24-trixie AS build
COPY --from=go /usr/local/go /usr/local/go
ENV PATH=/usr/local/go/bin:$PATH
WORKDIR /source
COPY . .
RUN npm run release -- --out /release --platform "linux-$(node -p process.arch)" \
 && mkdir /timoni \
 && tar -xzf /release/*.tar.gz -C /timoni --strip-components=1

FROM debian:trixie-slim
# git is for "bundle diff --against", and for the source that "mod push" records.
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates git \
 && rm -rf /var/lib/apt/lists/*
COPY --from=build /timoni /opt/timoni
RUN ln -s /opt/timoni/timoni /usr/local/bin/timoni \
 && mkdir -p /home/argocd/cmp-server/config \
 && timoni argocd plugin >/home/argocd/cmp-server/config/plugin.yaml
# Argo CD runs its sidecars as this user.
USER 999
ENTRYPOINT ["timoni"]
