{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata: {{- include "quayside.metadata" (list . "" "") | nindent 2 }}
    {{- range $key, $value := .Values.serviceMonitor.labels }}
    {{ quote $key }}: {{ quote $value }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "quayside.selector" (list . "") | nindent 6 }}
      quayside/metrics: served
  endpoints:
    - port: ops
      interval: {{ .Values.serviceMonitor.interval }}
      # The alert rules and the dashboard go by these two labels. The operator's own `service` is the Service's name.
      relabelings:
        - { action: replace, targetLabel: job, replacement: quayside }
        - { action: replace, targetLabel: service, sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component] }
      metricRelabelings:
        - { action: labeldrop, regex: exported_service }
{{- end }}
