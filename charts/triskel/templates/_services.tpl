{{/* What Triskel's five services have in common. */}}

{{/* A map from flags' names to values, as one from variables' names to text. */}}
{{- define "triskel.variables" -}}
{{- $variables := dict -}}
{{- range $flag, $value := . -}}
{{- $text := ternary $value (toJson $value) (kindIs "string" $value) -}}
{{- $_ := set $variables (printf "TRISKEL_%s" ($flag | upper | replace "-" "_")) $text -}}
{{- end -}}
{{- toYaml $variables -}}
{{- end }}

{{/* A Kubernetes quantity such as 10Gi, as a number of bytes. */}}
{{- define "triskel.bytes" -}}
{{- $units := dict "M" 1e6 "G" 1e9 "T" 1e12 "P" 1e15 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 "Pi" 1125899906842624 -}}
{{- mulf (regexFind "^[0-9.]+" .) (get $units (regexFind "[A-Za-z]+$" .)) | int64 -}}
{{- end }}

{{/* The settings whose change restarts the services. */}}
{{- define "triskel.settings" -}}
{{- $name := include "triskel.name" . -}}
{{- $settings := pick .Values.store "replicas" "partitions" "placement" "reasoning" -}}
{{- $_ := set $settings "port" 7070 -}}
{{- $_ = set $settings "kubernetes-shards" (printf "%s-shard" $name) -}}
{{- $external := .Values.kafka.external -}}
{{- if $external.servers -}}
  {{- $_ = set $settings "kafka" (join "," $external.servers) -}}
  {{- $_ = set $settings "kafka-security" $external.security -}}
  {{- $_ = set $settings "kafka-sasl-mechanism" $external.saslMechanism -}}
  {{- if $external.tokenUrl -}}
    {{- $_ = set $settings "kafka-token-url" $external.tokenUrl -}}
    {{- $_ = set $settings "kafka-token-scope" ($external.tokenScope | default "") -}}
  {{- else if $external.tokenSecret -}}
    {{- $_ = set $settings "kafka-token-file" "/etc/triskel/kafka-token/token" -}}
  {{- end -}}
  {{- if $external.caSecret -}}
    {{- $_ = set $settings "kafka-ca-file" "/etc/triskel/kafka-ca/ca.crt" -}}
  {{- end -}}
  {{- if $external.certificateSecret -}}
    {{- $_ = set $settings "kafka-cert-file" "/etc/triskel/kafka-certificate/tls.crt" -}}
    {{- $_ = set $settings "kafka-key-file" "/etc/triskel/kafka-certificate/tls.key" -}}
  {{- end -}}
{{- else -}}
  {{- $brokers := list -}}
  {{- range until (int .Values.kafka.replicas) -}}
    {{- $brokers = append $brokers (printf "%s:9092" (include "triskel.broker" (list $ (printf "%s-kafka-%d" $name .)))) -}}
  {{- end -}}
  {{- $_ = set $settings "kafka" (join "," $brokers) -}}
  {{- /* Left to itself, a service would go by the brokers that happen to be up first. */ -}}
  {{- $_ = set $settings "kafka-replication" (min 3 .Values.kafka.replicas) -}}
{{- end -}}
{{- if and .Values.shard.scrubInterval (not (hasKey .Values.store.settings "scrub-interval")) -}}
  {{- $_ = set $settings "scrub-interval" .Values.shard.scrubInterval -}}
{{- end -}}
{{- if hasKey .Values.store.settings "log-limit" -}}
{{- else if .Values.kafka.logLimit -}}
  {{- $_ = set $settings "log-limit" (include "triskel.bytes" .Values.kafka.logLimit) -}}
{{- else if not $external.servers -}}
  {{- /* Kafka never frees the last segment of our nine partitions, 128 MiB each, and frees the others a little late. */ -}}
  {{- $volume := include "triskel.bytes" .Values.kafka.storage.size | int64 -}}
  {{- $_ = set $settings "log-limit" (max (div (sub $volume (mul 9 134217728)) 2) (div $volume 8) | toString) -}}
{{- end -}}
{{- include "triskel.variables" (merge $settings .Values.store.settings) -}}
{{- end }}

{{/* Takes (list VARIABLE SECRET KEY). */}}
{{- define "triskel.fromSecret" -}}
- name: {{ index . 0 }}
  valueFrom:
    secretKeyRef: {name: {{ index . 1 | quote }}, key: {{ index . 2 }}}
{{- end }}

{{/* Ends with the list of variables, so that a tier can add to it. */}}
{{- define "triskel.container" -}}
{{- $root := first . -}}
{{- $tier := last . -}}
{{- $secret := include "triskel.secret" $root -}}
name: {{ $tier }}
{{ include "triskel.image" . }}
{{- if eq $tier "shard" }}
{{- /* The pod's long grace period is for the pre-stop hook. This kills a shard that outlives SIGTERM by 45 s. */}}
command: [timeout, --foreground, --kill-after=45, "0", triskel]
{{- else }}
command: [triskel]
{{- end }}
args: [service, {{ $tier }}]
{{ include "triskel.confinement" . }}
{{- if ne $tier "ranker" }}
ports:
  - {name: http, containerPort: 7070}
{{- /* A shard checks every file before it answers, which takes a while on a large volume. */}}
startupProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: {{ eq $tier "shard" | ternary 900 60 }}
  terminationGracePeriodSeconds: 45
readinessProbe:
  httpGet: {path: /readyz, port: http}
  periodSeconds: 5
  timeoutSeconds: 5
livenessProbe:
  httpGet: {path: /healthz, port: http}
  timeoutSeconds: 10
  failureThreshold: 6
  terminationGracePeriodSeconds: 45
{{- end }}
volumeMounts:
  - {name: tmp, mountPath: /tmp}
  {{- if eq $tier "shard" }}
  - {name: data, mountPath: /data}
  {{- end }}
  {{- range $volume, $_ := include "triskel.certificates" $root | fromYaml }}
  - {name: {{ $volume }}, mountPath: /etc/triskel/{{ $volume }}, readOnly: true}
  {{- end }}
envFrom:
  - configMapRef: {name: {{ include "triskel.name" $root }}-settings}
env:
  - name: TRISKEL_ID
    valueFrom:
      fieldRef: {fieldPath: metadata.name}
  {{- if has $tier (list "ingest" "reasoner" "shard") }}
  - name: TRISKEL_HOST
    valueFrom:
      fieldRef: {fieldPath: status.podIP}
  {{- end }}
  {{- include "triskel.fromSecret" (list "TRISKEL_SERVICE_TOKEN" $secret "service-token") | nindent 2 }}
  {{- include "triskel.fromSecret" (list "TRISKEL_READ_TOKEN" $secret "read-token") | nindent 2 }}
  {{- with $root.Values.redis.external.existingSecret }}
  {{- include "triskel.fromSecret" (list "TRISKEL_REDIS" . "url") | nindent 2 }}
  {{- else }}
  {{- include "triskel.fromSecret" (list "REDIS_PASSWORD" $secret "redis-password") | nindent 2 }}
  - name: TRISKEL_REDIS
    value: redis://:$(REDIS_PASSWORD)@{{ include "triskel.name" $root }}-redis:6379
  {{- end }}
  {{- with $root.Values.kafka.external.existingSecret }}
  {{- include "triskel.fromSecret" (list "TRISKEL_KAFKA_USERNAME" . "username") | nindent 2 }}
  {{- include "triskel.fromSecret" (list "TRISKEL_KAFKA_PASSWORD" . "password") | nindent 2 }}
  {{- end }}
  {{- range $name, $value := include "triskel.variables" (get $root.Values $tier).settings | fromYaml }}
  - {name: {{ $name }}, value: {{ $value | quote }}}
  {{- end }}
{{- end }}

{{/* The Secrets to mount, by the name of their volume. */}}
{{- define "triskel.certificates" -}}
{{- with .Values.kafka.external.caSecret }}
kafka-ca: {{ . | quote }}
{{- end }}
{{- with .Values.kafka.external.certificateSecret }}
kafka-certificate: {{ . | quote }}
{{- end }}
{{- with .Values.kafka.external.tokenSecret }}
kafka-token: {{ . | quote }}
{{- end }}
{{- with .Values.redis.external.caSecret }}
redis-ca: {{ . | quote }}
{{- end }}
{{- end }}

{{- define "triskel.volumes" -}}
volumes:
  - {name: tmp, emptyDir: {}}
  {{- range $volume, $secret := include "triskel.certificates" . | fromYaml }}
  - name: {{ $volume }}
    secret: {secretName: {{ $secret | quote }}}
  {{- end }}
{{- end }}

{{/* Ends with its container's variables. The grace period covers the 20 s that requests under way are given. */}}
{{- define "triskel.deployment" -}}
{{- $root := first . -}}
{{- $values := get $root.Values (last .) -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "triskel.metadata" . | nindent 2 }}
spec:
  {{- if not $values.autoscaling.enabled }}
  replicas: {{ $values.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  selector:
    matchLabels:
      {{- include "triskel.selector" . | nindent 6 }}
  template:
    metadata:
      {{- include "triskel.podMetadata" . | nindent 6 }}
    spec:
      {{- include "triskel.pod" . | nindent 6 }}
      {{- include "triskel.spread" . | nindent 6 }}
      {{- include "triskel.volumes" $root | nindent 6 }}
      terminationGracePeriodSeconds: 45
      containers:
        - {{ include "triskel.container" . | indent 10 | trim }}
{{- end }}

{{- define "triskel.autoscaler" -}}
{{- $values := get (first .).Values (last .) -}}
{{- if $values.autoscaling.enabled -}}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "triskel.metadata" . | nindent 2 }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ include "triskel.name" (first .) }}-{{ last . }}}
  minReplicas: {{ $values.replicas }}
  maxReplicas: {{ $values.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ $values.autoscaling.cpu }}}
{{- end }}
{{- end }}

{{/* Lists a tier's pods, ready or not, for the other services or for Prometheus. */}}
{{- define "triskel.headless" -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "triskel.metadata" . | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "triskel.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 7070, targetPort: http}
{{- end }}

{{/* Ends with the Role's rules, so that a tier can add to them. */}}
{{- define "triskel.identity" -}}
{{- $name := printf "%s-%s" (include "triskel.name" (first .)) (last .) -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "triskel.metadata" . | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "triskel.metadata" . | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ (first .).Release.Namespace | quote }}}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "triskel.metadata" . | nindent 2 }}
rules:
{{- end }}

{{/* The same for one of the five services, which all look for the shards. */}}
{{- define "triskel.account" -}}
{{ include "triskel.identity" . }}
  - apiGroups: [discovery.k8s.io]
    resources: [endpointslices]
    verbs: [list, watch]
{{- end }}
