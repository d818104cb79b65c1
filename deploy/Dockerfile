# From the top of the checkout: docker build -f deploy/Dockerfile -t suffice .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
# Without --build-arg VERSION=..., the version is that of the checkout's commit.
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -ldflags="-s -w -X main.version=$VERSION" -o /out/suffice ./cmd/suffice
RUN mkdir -p /writable/data /writable/tmp

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/suffice /suffice
# The embedded broker keeps its topics under /data. /tmp is for the demo and for large workbooks.
COPY --from=build --chown=65532:65532 /writable/ /
USER 65532:65532
WORKDIR /data
EXPOSE 9464
ENTRYPOINT ["/suffice"]
CMD ["serve", "-c", "/etc/suffice/config.yaml"]
