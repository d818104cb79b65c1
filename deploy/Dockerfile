# From the top of the checkout: docker build -f deploy/Dockerfile -t suffice .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags="-s -w" -o /out/suffice ./cmd/suffice

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/suffice /suffice
# A /tmp that the user may write to, for the demo and for large workbooks.
COPY --from=build --chown=65532:65532 /tmp /tmp
USER 65532:65532
EXPOSE 9464
ENTRYPOINT ["/suffice"]
CMD ["serve", "-c", "/etc/suffice/config.yaml"]
