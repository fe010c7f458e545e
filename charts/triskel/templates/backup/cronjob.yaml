{{- if .Values.backup.enabled }}
{{- $tier := list . "backup" -}}
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- include "triskel.metadata" $tier | nindent 2 }}
spec:
  schedule: {{ .Values.backup.schedule | quote }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      template:
        metadata:
          {{- include "triskel.podMetadata" $tier | nindent 10 }}
        spec:
          {{- include "triskel.pod" $tier | nindent 10 }}
          restartPolicy: Never
          volumes:
            - name: backups
              persistentVolumeClaim:
                claimName: {{ .Values.backup.existingClaim | default (printf "%s-backup" (include "triskel.name" .)) | quote }}
          containers:
            - name: backup
              {{- include "triskel.image" (list . "cli") | nindent 14 }}
              command: [sh, -euc]
              {{- /* Kubernetes reads $$ as $. */}}
              args:
                - |
                  cd /backups
                  save() (
                    mkdir -p "$$1" && cd "$$1" && rm -f .triskel-*.partial &&
                    triskel backup "triskel-$$(date -u +%Y%m%dT%H%M%SZ).backup" --url "$$2" &&
                    ls -r triskel-*Z.backup | tail -n +{{ add1 .Values.backup.keep }} | xargs rm -f
                  )
                  failed=0
                  save . "$$TRISKEL_URL" || failed=1
                  names=$$(triskel dataset list --names)
                  for name in $$names; do
                    [ "$$name" = default ] || save "datasets/$$name" "$$TRISKEL_URL/ds/$$name" || failed=1
                  done
                  exit $$failed
              {{- include "triskel.confinement" $tier | nindent 14 }}
              volumeMounts:
                - {name: backups, mountPath: /backups}
              env:
                - {name: TRISKEL_URL, value: {{ include "triskel.url" . | quote }}}
                {{- include "triskel.fromSecret" (list "TRISKEL_TOKEN" (include "triskel.secret" .) "admin-token") | nindent 16 }}
{{- end }}
