FROM golang:1.26 AS build
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags="-s -w" -o /sessionhub ./cmd/sessionhub && mkdir /data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /sessionhub /sessionhub
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
ENV SESSIONHUB_LISTEN=:8080 SESSIONHUB_DATA_DIR=/data
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["/sessionhub"]
CMD ["serve"]
