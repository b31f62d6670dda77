{{/* The parts of a pod that runs the `quayside` command against the admin API, and ends. */}}

{{- define "quayside.clientPod" -}}
restartPolicy: Never
{{ include "quayside.podBasics" (list . .Values.runAsUser .Values.runAsGroup) }}
{{- include "quayside.placement" .Values.defaults }}
{{- end }}

{{- define "quayside.clientContainer" -}}
{{ include "quayside.containerBasics" . }}
resources: {{ toJson .Values.defaults.resources }}
env:
  - { name: QUAYSIDE_SERVER, value: "{{ include "quayside.nameOf" (list . "api") }}.{{ .Release.Namespace }}.svc:9444" }
  - { name: QUAYSIDE_CA_FILE, value: /etc/quayside/api/ca.crt }
  - name: QUAYSIDE_TOKEN
    valueFrom:
      secretKeyRef: { name: {{ include "quayside.administratorSecret" . | quote }}, key: token }
volumeMounts:
  - { name: api, mountPath: /etc/quayside/api, readOnly: true }
{{- end }}

{{- define "quayside.clientVolume" -}}
- name: api
  secret:
    secretName: {{ include "quayside.apiSecret" . | quote }}
    items: [{ key: ca.crt, path: ca.crt }]
{{- end }}
