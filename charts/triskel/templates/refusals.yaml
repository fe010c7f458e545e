{{- /* Values that fit the schema one by one, but not each other. */ -}}
{{- $values := .Values -}}
{{- if gt (int $values.store.replicas) (int $values.shard.count) -}}
  {{- fail (printf "store.replicas (%v) cannot be more than shard.count (%v): each replica needs a shard of its own." $values.store.replicas $values.shard.count) -}}
{{- end -}}
{{- if gt (int $values.shard.count) (int (mul $values.store.partitions $values.store.replicas)) -}}
  {{- fail (printf "shard.count (%v) cannot be more than store.partitions times store.replicas: some shards would hold nothing." $values.shard.count) -}}
{{- end -}}
{{- range $tier := list "router" "ingest" "reasoner" -}}
  {{- with get $values $tier -}}
    {{- if and .autoscaling.enabled (gt (int .replicas) (int .autoscaling.maxReplicas)) -}}
      {{- fail (printf "%s.replicas (%v) cannot be more than %s.autoscaling.maxReplicas (%v)." $tier .replicas $tier .autoscaling.maxReplicas) -}}
    {{- end -}}
    {{- if and .autoscaling.enabled (not (dig "resources" "requests" "cpu" "" .)) -}}
      {{- fail (printf "%s.autoscaling needs %s.resources.requests.cpu." $tier $tier) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- range $section := list "store" "router" "ingest" "reasoner" "shard" "ranker" -}}
  {{- range $flag, $_ := (get $values $section).settings -}}
    {{- if regexMatch "^(shards|replicas|partitions|placement|reasoning|read-only|anonymous-read|rate-limit|id|host|port|data-dir|once|kafka|redis|kubernetes-.*|.*-token|.*-password)$" $flag -}}
      {{- fail (printf "%s.settings.%s cannot be set: the chart sets it from other values or from a Secret." $section $flag) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- with $values.kafka.external -}}
  {{- $oauth := and (hasPrefix "SASL" .security) (eq .saslMechanism "OAUTHBEARER") -}}
  {{- if and $oauth (eq (empty .tokenUrl) (empty .tokenSecret)) -}}
    {{- fail "OAUTHBEARER needs either kafka.external.tokenUrl or kafka.external.tokenSecret." -}}
  {{- end -}}
  {{- if and (not $oauth) (or .tokenUrl .tokenScope .tokenSecret) -}}
    {{- fail "kafka.external.tokenUrl, tokenScope and tokenSecret need SASL, and kafka.external.saslMechanism OAUTHBEARER." -}}
  {{- end -}}
  {{- if and (hasPrefix "SASL" .security) (not .existingSecret) (not .tokenSecret) -}}
    {{- fail (printf "kafka.external.security %s needs kafka.external.existingSecret." .security) -}}
  {{- end -}}
  {{- if and (not .servers) (or .existingSecret .caSecret .certificateSecret (ne .security "PLAINTEXT")) -}}
    {{- fail "kafka.external is of no use without kafka.external.servers." -}}
  {{- end -}}
{{- end -}}
{{- if and $values.ingress.enabled (not $values.ingress.host) -}}
  {{- fail "ingress.enabled needs ingress.host." -}}
{{- end -}}
{{- if and $values.monitoring.alerts (not $values.monitoring.serviceMonitor) -}}
  {{- fail "monitoring.alerts needs monitoring.serviceMonitor, whose labels the rules select." -}}
{{- end -}}
