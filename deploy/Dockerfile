# From the repository's root: docker build -f deploy/Dockerfile -t polyrun .
FROM node:22-slim AS build
WORKDIR /source
COPY . .
RUN npm ci --ignore-scripts && npm pack --pack-destination /tmp

FROM node:22-slim
COPY --from=build /tmp/polyrun-*.tgz /tmp/
RUN npm install --global /tmp/polyrun-*.tgz && rm /tmp/polyrun-*.tgz && install -d -o node /results
USER 1000
WORKDIR /results
ENTRYPOINT ["polyrun"]
