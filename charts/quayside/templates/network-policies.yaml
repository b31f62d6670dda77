{{/* (root, components): the peer that is this release's pods of these components. */}}
{{- define "quayside.peer" -}}
{{- $expression := dict "key" "app.kubernetes.io/component" "operator" "In" "values" (last . | sortAlpha) -}}
{{- $labels := include "quayside.selector" (list (first .) "") | fromYaml -}}
{{ dict "podSelector" (dict "matchLabels" $labels "matchExpressions" (list $expression)) | toJson }}
{{- end }}

{{/* (root, component): the head of a policy. What its `ingress` and `egress` do not list is refused. */}}
{{- define "quayside.policy" }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "quayside.metadata" (append . (last .)) | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "quayside.selector" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
{{- end }}

{{/* Anywhere on port 53, since a cluster's name server may be a pod, a node or neither. */}}
{{- define "quayside.dnsPorts" -}}
[{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
{{- end }}

{{- if .Values.networkPolicy.enabled }}
{{- $services := include "quayside.services" . | fromJson }}
{{- $inside := omit $services "edge" | keys }}
{{- $front := include "quayside.front" . }}
{{- $ports := include "quayside.ports" . | fromJson }}
{{- $diallers := list }}
{{- $ofDatabase := list }}
{{- range $name, $service := $services }}
  {{- if .edges }}{{ $diallers = append $diallers $name }}{{ end }}
  {{- if .database }}{{ $ofDatabase = append $ofDatabase $name }}{{ end }}
{{- end }}

{{- range $name, $service := $services }}
{{- include "quayside.policy" (list $ $name) }}
  ingress:
    - ports: [{ port: {{ .rpc }} }]
      from:
        {{- if $.Values.edgeOnly }}
        {{- range $.Values.edge.link.sourceRanges }}
        - ipBlock: { cidr: {{ quote . }} }
        {{- end }}
        {{- else }}
        - {{ include "quayside.peer" (list $ (ternary $diallers $inside (eq $name "edge"))) }}
        {{- end }}
    {{- with $.Values.networkPolicy.metricsFrom }}
    - ports: [{ port: {{ $service.ops }} }]
      from: {{ toJson . }}
    {{- end }}
    {{- if eq $name "admin" }}
    - ports: [{ port: 9443 }, { port: 9444 }]
      from:
        - {{ include "quayside.peer" (list $ (list "apply" "test")) }}
        {{- range $.Values.adminApi.from }}
        - {{ toJson . }}
        {{- end }}
    {{- end }}
    {{- if and (eq $name $front) (or $ports.other $ports.ftp) }}
    - ports:
        {{- range merge dict $ports.other $ports.ftp }}
        - { port: {{ .port }} }
        {{- end }}
        {{- if $ports.ftp }}
        {{- with $.Values.edge.passive }}
        - { port: {{ .firstPort }}, endPort: {{ mul .portsPerPod $service.most | add .firstPort -1 }} }
        {{- end }}
        {{- end }}
    {{- end }}
  {{- if ne $name "edge" }}
  egress:
    - ports: {{ include "quayside.dnsPorts" $ }}
    # The other side's policy says which ports.
    - to: [{{ include "quayside.peer" (list $ (concat $inside (list "postgres" "nats" "edge"))) }}]
    {{- if and .edges $.Values.edge.addresses }}
    - ports:
        {{- range $.Values.edge.addresses }}
        - { port: {{ splitList ":" . | last }} }
        {{- end }}
    {{- end }}
    {{- range $.Values.networkPolicy.insideEgress }}
    - {{ toJson . }}
    {{- end }}
  {{- else if $.Values.edge.outbound.enabled }}
  egress:
    - to:
        - ipBlock: { cidr: 0.0.0.0/0, except: {{ toJson $.Values.edge.outbound.except }} }
    - ports: {{ include "quayside.dnsPorts" $ }}
      to:
        {{- range $.Values.edge.outbound.nameservers }}
        - ipBlock: { cidr: {{ . }}/32 }
        {{- end }}
  {{- end }}
{{- end }}

{{- if not (or .Values.edgeOnly .Values.database.existingSecret) }}
{{- include "quayside.policy" (list . "postgres") }}
  ingress:
    - ports: [{ port: 5432 }]
      from: [{{ include "quayside.peer" (list . $ofDatabase) }}]
{{- end }}

{{- if not (or .Values.edgeOnly .Values.nats.existingSecret) }}
{{- include "quayside.policy" (list . "nats") }}
  ingress:
    - ports: [{ port: 4222 }]
      from: [{{ include "quayside.peer" (list . $inside) }}]
{{- end }}

{{- range list "apply" "test" }}
{{- include "quayside.policy" (list $ .) }}
  egress:
    - ports: {{ include "quayside.dnsPorts" $ }}
    - to: [{{ include "quayside.peer" (list $ (list "admin" "edge" "gateway")) }}]
{{- end }}
{{- end }}
