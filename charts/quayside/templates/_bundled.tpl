{{/*
A bundled server: one pod with a volume, and its Service.
Takes root, name, port, user, values, and `container` and `volumes`, which are added to the pod.
*/}}
{{- define "quayside.bundled" }}
{{- $ := .root }}
{{- $metadata := include "quayside.metadata" (list $ .name .name) }}
{{- $selector := include "quayside.selector" (list $ .name) }}
{{- $user := and $.Values.runAsUser .user }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- $metadata | nindent 2 }}
spec:
  serviceName: {{ include "quayside.nameOf" (list $ .name) }}
  replicas: 1
  selector:
    matchLabels: {{- $selector | nindent 6 }}
  template:
    metadata:
      # Without the chart's version, which would restart the server at each upgrade.
      labels: {{- $selector | nindent 8 }}
    spec:
      {{- include "quayside.podBasics" (list $ $user $user) | nindent 6 }}
      {{- include "quayside.placement" $.Values.defaults | indent 6 }}
      terminationGracePeriodSeconds: 60
      containers:
        - name: {{ .name }}
          image: {{ quote .values.image }}
          {{- include "quayside.confinement" $ | nindent 10 }}
          ports:
            - { name: {{ .name }}, containerPort: {{ .port }} }
          readinessProbe:
            tcpSocket: { port: {{ .name }} }
            periodSeconds: 5
          resources: {{ toJson .values.resources }}
          {{- toYaml .container | nindent 10 }}
      volumes: {{- toYaml .volumes | nindent 8 }}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata: { name: data }
      spec: {{- include "quayside.claim" .values | nindent 8 }}
---
apiVersion: v1
kind: Service
metadata: {{- $metadata | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- $selector | nindent 4 }}
  ports:
    - { name: {{ .name }}, port: {{ .port }}, targetPort: {{ .name }} }
{{- end }}
