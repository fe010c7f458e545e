{{ include "triskel.deployment" (list . "router") }}
            {{- $secret := include "triskel.secret" . }}
            {{- include "triskel.fromSecret" (list "TRISKEL_WRITE_TOKEN" $secret "write-token") | nindent 12 }}
            {{- include "triskel.fromSecret" (list "TRISKEL_ADMIN_TOKEN" $secret "admin-token") | nindent 12 }}
            - {name: TRISKEL_HOST, value: {{ .Values.router.host | quote }}}
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            - name: TRISKEL_ADVERTISE
              value: http://{{ eq .Values.router.host "::" | ternary "[$(POD_IP)]" "$(POD_IP)" }}:7070
            - {name: TRISKEL_ANONYMOUS_READ, value: {{ .Values.auth.anonymousRead | quote }}}
            - {name: TRISKEL_READ_ONLY, value: {{ .Values.store.readOnly | quote }}}
            {{- with .Values.store.datasets }}
            {{- $datasets := dict }}
            {{- range $name, $given := . }}
            {{- $options := dict }}
            {{- range $option, $value := $given }}
            {{- $_ := set $options (snakecase $option) $value }}
            {{- end }}
            {{- $_ := set $datasets $name $options }}
            {{- end }}
            - {name: TRISKEL_DATASETS, value: {{ toJson $datasets | quote }}}
            {{- end }}
            {{- with .Values.auth.rateLimit }}
            - {name: TRISKEL_RATE_LIMIT, value: {{ toJson . | quote }}}
            {{- end }}
            {{- with .Values.auth.writeOrigins }}
            - {name: TRISKEL_WRITE_ORIGINS, value: {{ join "," . | quote }}}
            {{- end }}
            {{- with .Values.auth.oidc }}
            {{- if .issuer }}
            - {name: TRISKEL_OIDC_ISSUER, value: {{ .issuer | quote }}}
            - {name: TRISKEL_OIDC_AUDIENCE, value: {{ required "auth.oidc.issuer needs auth.oidc.audience." .audience | quote }}}
            - {name: TRISKEL_OIDC_GRANTS_CLAIM, value: {{ .grantsClaim | quote }}}
            {{- end }}
            {{- end }}
            {{- if and .Values.ingress.enabled (not (hasKey (merge dict .Values.store.settings (.Values.router.settings | default dict)) "proxies")) }}
            - {name: TRISKEL_PROXIES, value: "1"}
            {{- end }}
            {{- if .Values.ranker.onDemand }}
            - {name: TRISKEL_KUBERNETES_RANKER, value: {{ include "triskel.name" . }}-ranker}
            {{- end }}
          {{- /* New requests keep coming until every proxy has heard that the pod is going. */}}
          lifecycle:
            preStop:
              sleep: {seconds: 5}
