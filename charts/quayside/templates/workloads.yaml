{{- range $name, $service := include "quayside.services" . | fromJson }}
{{- $metadata := include "quayside.metadata" (list $ $name $name) }}
{{- $selector := include "quayside.selector" (list $ $name) }}
{{- $kind := ternary "StatefulSet" "Deployment" (eq $name "edge") }}
---
apiVersion: apps/v1
kind: {{ $kind }}
metadata: {{- $metadata | nindent 2 }}
spec:
  {{- if not $service.autoscaling.enabled }}
  replicas: {{ $service.replicas }}
  {{- end }}
  {{- if eq $name "edge" }}
  serviceName: {{ include "quayside.nameOf" (list $ $name) }}
  # An edge is not ready until a gateway has dialled it, and must not hold up the next one.
  podManagementPolicy: Parallel
  {{- else }}
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  {{- end }}
  # Time for the other services to find a new pod, before an old one goes.
  minReadySeconds: 10
  selector:
    matchLabels: {{- $selector | nindent 6 }}
  template: {{- include "quayside.pod" (list $ $service) | nindent 4 }}
---
apiVersion: v1
kind: ServiceAccount
metadata: {{- $metadata | nindent 2 }}
  {{- with $service.serviceAccountAnnotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
automountServiceAccountToken: false
---
# Callers balance over the pods themselves, and must find those that are not ready too.
apiVersion: v1
kind: Service
metadata: {{- $metadata | nindent 2 }}
    quayside/metrics: served
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- $selector | nindent 4 }}
  ports:
    - { name: rpc, port: {{ $service.rpc }}, targetPort: rpc }
    - { name: ops, port: {{ $service.ops }}, targetPort: ops }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- $metadata | nindent 2 }}
spec:
  maxUnavailable: {{ $service.maxUnavailable }}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- $selector | nindent 6 }}
{{- if $service.autoscaling.enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {{- $metadata | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: {{ $kind }}, name: {{ include "quayside.nameOf" (list $ $name) }} }
  minReplicas: {{ $service.autoscaling.minReplicas }}
  maxReplicas: {{ $service.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ $service.autoscaling.targetCpu }} }
  behavior:
    # A pod that goes ends the sessions that outlast its drain.
    scaleDown:
      stabilizationWindowSeconds: 900
      policies: [{ type: Pods, value: 1, periodSeconds: 300 }]
{{- end }}
{{- end }}
