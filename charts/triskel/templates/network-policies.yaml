{{- /* Both ends of each connection come from one table of who calls whom. Whatever is not listed is refused. */ -}}
{{- $calls := dict
  "router"   (list "shard" "ingest" "reasoner" "kafka" "redis")
  "ingest"   (list "shard" "ingest" "kafka" "redis")
  "reasoner" (list "shard" "ingest" "reasoner" "kafka" "redis")
  "shard"    (list "shard" "kafka" "redis")
  "ranker"   (list "shard" "kafka" "redis")
  "kafka"    (list "kafka")
  "redis"    (list)
  "rollout"  (list)
  "test"     (list "router")
  "backup"   (list "router")
  "loadtest" (list "router")
-}}
{{- $ports := dict "kafka" 9092 "redis" 6379 -}}

{{- /* The ports of the user's own Kafka, its token endpoint, Redis and OpenID Connect issuer, which may be anywhere. */ -}}
{{- $outside := dict -}}
{{- range .Values.kafka.external.servers -}}
  {{- $_ := set $outside "kafka" (append (get $outside "kafka" | default list) (splitList ":" . | last | int) | uniq) -}}
{{- end -}}
{{- with .Values.kafka.external.tokenUrl -}}
  {{- $port := regexFind ":[0-9]+$" (urlParse .).host | trimPrefix ":" | default (hasPrefix "https" . | ternary 443 80) -}}
  {{- $_ := set $outside "kafka" (append (get $outside "kafka" | default list) (int $port) | uniq) -}}
{{- end -}}
{{- if .Values.redis.external.existingSecret -}}
  {{- $_ := set $outside "redis" (list .Values.redis.external.port) -}}
{{- end -}}
{{- with (.Values.auth.oidc | default dict).issuer -}}
  {{- $_ := set $outside "issuer" (list (regexFind ":[0-9]+$" (urlParse .).host | trimPrefix ":" | default 443 | int)) -}}
  {{- $_ := set $calls "router" (append $calls.router "issuer") -}}
{{- end -}}
{{- range $tier := list "backup" "loadtest" -}}
  {{- if not (get $.Values $tier).enabled }}{{ $_ := unset $calls $tier }}{{ end -}}
{{- end -}}
{{- range keys $outside }}{{ $_ := unset $calls . }}{{ end -}}

{{- if .Values.networkPolicy.enabled }}
{{- range $tier, $callees := $calls }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "triskel.metadata" (list $ $tier) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "triskel.selector" (list $ $tier) | nindent 6 }}
  policyTypes: [Ingress, Egress]
  {{- $callers := list }}
  {{- range $caller, $called := $calls }}
  {{- if has $tier $called }}{{ $callers = append $callers $caller }}{{ end }}
  {{- end }}
  {{- if $callers }}
  ingress:
    - ports: [{port: {{ get $ports $tier | default 7070 }}}]
      from:
        - {{ include "triskel.peers" (list $ $callers) | indent 10 | trim }}
        {{- if and $.Values.monitoring.serviceMonitor (not (hasKey $ports $tier)) }}
        {{- with $.Values.monitoring.scrapers }}{{ toYaml . | nindent 8 }}{{ end }}
        {{- end }}
    {{- if eq $tier "router" }}
    - ports: [{port: 7070}]
      {{- with $.Values.networkPolicy.clients }}
      from:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- else if eq $tier "kafka" }}
    - ports: [{port: 9093}]
      from:
        - {{ include "triskel.peers" (list $ (list "kafka")) | indent 10 | trim }}
    {{- end }}
  {{- end }}
  {{- $asksApi := or (has "shard" $callees) (eq $tier "rollout") }}
  {{- if or $callees $asksApi }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    {{- range $callees }}
    {{- if hasKey $outside . }}
    - ports:
        {{- range get $outside . }}
        - {port: {{ . }}}
        {{- end }}
    {{- else }}
    - ports: [{port: {{ get $ports . | default 7070 }}}{{ if eq $tier "kafka" }}, {port: 9093}{{ end }}]
      to:
        - {{ include "triskel.peers" (list $ (list .)) | indent 10 | trim }}
    {{- end }}
    {{- end }}
    {{- if $asksApi }}
    {{- /* No selector matches the API server, and its address differs from cluster to cluster. */}}
    - ports:
        {{- range $.Values.networkPolicy.apiServerPorts }}
        - {port: {{ . }}}
        {{- end }}
    {{- end }}
    {{- if has "shard" $callees }}
    {{- with $.Values.networkPolicy.extraEgress }}{{ toYaml . | nindent 4 }}{{ end }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "triskel.peers" -}}
podSelector:
  matchLabels:
    {{- include "triskel.release" (first .) | nindent 4 }}
  matchExpressions:
    - {key: app.kubernetes.io/component, operator: In, values: [{{ join ", " (last .) }}]}
{{- end }}
