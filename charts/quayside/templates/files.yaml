{{/* Takes values with `size` and `storageClass`. */}}
{{- define "quayside.claim" -}}
accessModes: [{{ .accessMode | default "ReadWriteOnce" }}]
resources:
  requests: { storage: {{ quote .size }} }
{{- with .storageClass }}
storageClassName: {{ quote . }}
{{- end }}
{{- end }}

{{- if not (or .Values.edgeOnly .Values.files.existingClaim) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {{- include "quayside.metadata" (list . "files" "") | nindent 2 }}
  annotations: { helm.sh/resource-policy: keep }
spec: {{- include "quayside.claim" .Values.files | nindent 2 }}
{{- end }}
