{{- with .Values.configuration }}
{{- if .text }}
# A Secret, since the file may hold passwords.
apiVersion: v1
kind: Secret
metadata: {{- include "quayside.metadata" (list $ "configuration" "apply") | nindent 2 }}
data:
  {{- range $name, $content := set (deepCopy .files) "quayside.yaml" .text }}
  {{ quote $name }}: {{ b64enc $content | quote }}
  {{- end }}
---
apiVersion: batch/v1
kind: Job
metadata: {{- include "quayside.metadata" (list $ "apply" "apply") | nindent 2 }}
  annotations:
    helm.sh/hook: post-install,post-upgrade,post-rollback
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  # Applying again is safe, and finishes what a restarting pod has cut short.
  backoffLimit: 2
  ttlSecondsAfterFinished: 86400
  template:
    metadata:
      labels: {{- include "quayside.labels" (list $ "apply") | nindent 8 }}
    spec:
      {{- include "quayside.clientPod" $ | nindent 6 }}
      initContainers:
        - name: wait
          command: [quayside, wait, --timeout, 10m]
          {{- include "quayside.clientContainer" $ | nindent 10 }}
      containers:
        - name: apply
          command: [quayside, apply, --file, /etc/quayside/configuration/quayside.yaml{{ if .prune }}, --prune{{ end }}]
          {{- with .envSecrets }}
          envFrom:
            {{- range . }}
            - secretRef: { name: {{ quote . }} }
            {{- end }}
          {{- end }}
          {{- include "quayside.clientContainer" $ | nindent 10 }}
            - { name: configuration, mountPath: /etc/quayside/configuration, readOnly: true }
      volumes:
        {{- include "quayside.clientVolume" $ | nindent 8 }}
        - name: configuration
          projected:
            defaultMode: 288 # 0440
            sources:
              {{- range prepend .fileSecrets (include "quayside.nameOf" (list $ "configuration")) }}
              - secret: { name: {{ quote . }} }
              {{- end }}
{{- end }}
{{- end }}
