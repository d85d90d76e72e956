# From the top of the repository: docker build -f deploy/Dockerfile -t bubblemap .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.release=$VERSION" -o /bubblemap ./cmd/bubblemap \
    && mkdir -p /empty/data /empty/tmp

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /empty/ /
COPY --from=build /bubblemap /bubblemap
USER 65532:65532
ENV BUBBLEMAP_DATA_DIR=/data
EXPOSE 8080
ENTRYPOINT ["/bubblemap"]
CMD ["run"]
