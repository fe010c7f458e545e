# Every tier (router, ingest, reasoner, shard, ranker, rollout, backup, loadtest, kafka, redis) also takes
# nodeSelector, tolerations, affinity, priorityClassName and podAnnotations.
# Triskel's five services also take `settings`, which are added to store.settings for that tier.

# Starts the name of every object. By default the release's name, with "-triskel" unless it has that already.
fullnameOverride: ""
clusterDomain: cluster.local

image:
  # A tier's image is PREFIX/TIER:TAG, as `make images` names it. No images are published: push your own.
  prefix: localhost/triskel
  # By default the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  # Names of Secrets.
  pullSecrets: []

store:
  # How many shards hold each partition. At most shard.count.
  replicas: 2
  # A power of two, fixed when the store is made.
  partitions: 256
  # hash, or similar to keep IRIs with a common prefix on one shard. Fixed when the store is made.
  placement: hash
  # none, rdfs or owl-rl. With reasoning, the default graph is the union of all graphs.
  reasoning: owl-rl
  # Datasets to make beside `default`, by name, as in `sales: {reasoning: rdfs, unionDefaultGraph: true}` or `hr: {}`.
  # The other options are placement, datatypeAxioms, createSilent, textIndex and autoRank. One that is left out takes
  # the store's value when the dataset is made. Taking a name out of this list does not drop the dataset.
  datasets: {}
  # Refuse every write.
  readOnly: false
  # Any other setting of `triskel service`, by the name of its flag, as in `client-timeout: 120` or
  # `create-silent: true`.
  settings:
    log-format: json
    # A shard that is back within this many seconds finds its partitions where it left them.
    dead-after: 600
    # A query spills past this: a shard to its volume, a router to the node's disk. All queries of a pod share
    # `max-memory`, which by default is half of the pod's memory limit.
    max-query-memory: 1GiB

auth:
  # A Secret with the keys read-token, write-token, admin-token and service-token, and for the chart's own Redis
  # redis-password (letters and digits). If empty, the chart makes one and keeps its values across upgrades.
  # `helm template` and tools built on it cannot see the old values, so give them a Secret.
  existingSecret: ""
  # Answer queries without a token.
  anonymousRead: false
  # Requests a second for each client, at each router. 0 is no limit.
  rateLimit: 0
  # The origins whose web pages may write with a token, such as https://app.example.org.
  writeOrigins: []
  # Also accept the JWTs of an OpenID Connect issuer. The network policies let routers reach the issuer's port.
  oidc:
    issuer: ""
    audience: ""
    grantsClaim: triskel_grants

# How a tier's pods are spread over nodes and zones: preferred, or required. Required leaves a pod pending
# rather than crowd it, and needs the label topology.kubernetes.io/zone on the nodes.
spread: preferred

router:
  # With autoscaling, the least number.
  replicas: 2
  autoscaling:
    enabled: true
    maxReplicas: 8
    # The share of the requested CPU to aim at, in percent. Needs metrics-server.
    cpu: 70
  resources:
    requests: {cpu: 500m, memory: 512Mi}
    limits: {memory: 3Gi}
  # "::" on a cluster that has only IPv6.
  host: 0.0.0.0
  service:
    type: ClusterIP
    port: 7070
    annotations: {}

ingest:
  replicas: 2
  autoscaling:
    enabled: true
    maxReplicas: 4
    cpu: 70
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 2Gi}

reasoner:
  replicas: 1
  autoscaling:
    enabled: true
    maxReplicas: 4
    cpu: 70
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 4Gi}

shard:
  # Raise it and partitions move to the new shards. Lower it and the last shards hand theirs over before they stop.
  count: 3
  # The longest that this hand-over may take. A restart does not wait for it.
  drainSeconds: 21600
  # Seconds from one check of all segments against their checksums to the next.
  scrubInterval: 3600
  storage:
    # Kubernetes does not let an upgrade change these two.
    size: 10Gi
    # By default the cluster's default class.
    className: ""
  resources:
    requests: {cpu: 500m, memory: 1Gi}
    limits: {memory: 4Gi}

ranker:
  schedule: "0 3 * * *"
  # Routers start a Job for POST /admin/rank and after a large change. The right to create Jobs is the right to run any
  # pod in the namespace. Without it, a router drives those runs itself.
  onDemand: true
  # A run is stopped after this long.
  deadlineSeconds: 3600
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 2Gi}

# The pod that replaces outdated shards and brokers, one at a time. It runs the shards' image.
rollout:
  resources:
    requests: {cpu: 10m, memory: 128Mi}
    limits: {memory: 256Mi}

backup:
  enabled: false
  schedule: "0 2 * * *"
  # How many backups of each dataset to keep. Older ones are deleted after a new one is whole.
  keep: 7
  # A PersistentVolumeClaim to write to. If empty, the chart makes one that outlives the release.
  existingClaim: ""
  storage:
    size: 20Gi
    className: ""
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 512Mi}

kafka:
  # The chart's own Kafka, which is left out when external.servers is set.
  image: apache/kafka:4.1.1
  # 1, 3 or 5. Each is a broker and a controller. A later change of the number is refused.
  replicas: 1
  heap: 512m
  storage:
    # Half of it has to hold your largest load.
    size: 10Gi
    className: ""
  # Writes are refused while the log holds this much, such as 50Gi. If empty, a little under half of storage.size, and
  # no limit with an external Kafka.
  logLimit: ""
  resources:
    requests: {cpu: 250m, memory: 1Gi}
    limits: {memory: 2Gi}
  external:
    # Bootstrap servers, each as host:port.
    servers: []
    # PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL.
    security: PLAINTEXT
    # PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER.
    saslMechanism: PLAIN
    # For SASL, a Secret with the keys username and password.
    existingSecret: ""
    # For OAUTHBEARER, an OAuth token endpoint and the scope to ask for. The username and password are then the
    # client's id and secret.
    tokenUrl: ""
    tokenScope: ""
    # Or a Secret with the key token, which something else keeps fresh.
    tokenSecret: ""
    # A Secret with ca.crt, if the system's authorities do not vouch for the brokers.
    caSecret: ""
    # A Secret with tls.crt and tls.key, if the brokers ask for a certificate.
    certificateSecret: ""

redis:
  # The chart's own Redis, which is left out when external.existingSecret is set. It keeps nothing on disk.
  image: redis:7.4-alpine
  resources:
    requests: {cpu: 50m, memory: 64Mi}
    limits: {memory: 512Mi}
  external:
    # A Secret whose key url is a redis:// or rediss:// URL.
    existingSecret: ""
    # The port in that URL, for the network policies.
    port: 6379
    # A Secret with ca.crt. End the URL with ?ssl_ca_certs=/etc/triskel/redis-ca/ca.crt.
    caSecret: ""

networkPolicy:
  enabled: true
  # Who may reach the routers, as peers of a NetworkPolicy. If empty, anybody.
  clients: []
  # The ports of the Kubernetes API server, behind its Service too.
  apiServerPorts: [443, 6443]
  # More egress rules for the five services, such as for the hosts that SERVICE and LOAD may reach.
  extraEgress: []

ingress:
  # Routers then take a client's address from X-Forwarded-For, so limit networkPolicy.clients to the controller.
  # If more proxies than that one add to the header, give their number as router.settings.proxies.
  enabled: false
  host: ""
  className: ""
  # A Secret with the host's certificate. Without TLS, tokens cross the network in the clear.
  tlsSecret: ""
  annotations: {}

monitoring:
  # Prometheus, as peers of a NetworkPolicy.
  scrapers:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
  # These two need the Prometheus Operator, and `labels` are those by which it selects them.
  serviceMonitor: false
  alerts: false
  labels: {}
  # A ConfigMap that Grafana's sidecar picks up.
  dashboard: false

loadtest:
  # Run Locust against the routers after each install or upgrade. It writes to the store.
  enabled: false
  users: 50
  duration: 5m
  # More arguments for Locust.
  args: []
  resources:
    requests: {cpu: 500m, memory: 256Mi}
    limits: {memory: 1Gi}
