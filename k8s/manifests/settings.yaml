# Rendered from charts/triskel by `make manifests`. Do not edit.
apiVersion: v1
kind: ConfigMap
metadata:
  name: triskel-settings
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: settings
    app.kubernetes.io/version: "0.2.0"
  annotations:
    triskel/wire-version: "2"
data:
  TRISKEL_DEAD_AFTER: "600"
  TRISKEL_KAFKA: triskel-kafka-0.triskel-kafka.triskel.svc.cluster.local:9092
  TRISKEL_KAFKA_REPLICATION: "1"
  TRISKEL_KUBERNETES_SHARDS: triskel-shard
  TRISKEL_LOG_FORMAT: json
  TRISKEL_LOG_LIMIT: "4764729344"
  TRISKEL_MAX_QUERY_MEMORY: 1GiB
  TRISKEL_PARTITIONS: "256"
  TRISKEL_PLACEMENT: hash
  TRISKEL_PORT: "7070"
  TRISKEL_REASONING: owl-rl
  TRISKEL_REPLICAS: "2"
  TRISKEL_SCRUB_INTERVAL: "3600"
  TRISKEL_SHARDS: "3"
