{{/* Takes `service`, or values like it. */}}
{{- define "quayside.exposure" -}}
type: {{ .type }}
{{- if ne .type "ClusterIP" }}
externalTrafficPolicy: {{ .externalTrafficPolicy | default "Local" }}
{{- end }}
{{- if eq .type "LoadBalancer" }}
{{- range $field, $value := pick . "loadBalancerClass" "loadBalancerSourceRanges" }}
{{- if $value }}
{{ $field }}: {{ toJson $value }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes entries of `ports`. */}}
{{- define "quayside.servicePorts" -}}
{{- range $name, $port := . }}
- { name: {{ quote $name }}, port: {{ $port.servicePort | default $port.port }}, targetPort: {{ quote $name }} }
{{- end }}
{{- end }}

{{- $front := include "quayside.front" . }}
{{- $ports := include "quayside.ports" . | fromJson }}
{{- if and $front $ports.other }}
---
apiVersion: v1
kind: Service
metadata: {{- include "quayside.metadata" (list . "" $front) | nindent 2 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  {{- include "quayside.exposure" .Values.service | nindent 2 }}
  selector: {{- include "quayside.selector" (list . $front) | nindent 4 }}
  ports: {{- include "quayside.servicePorts" $ports.other | indent 4 }}
{{- end }}

{{- with (include "quayside.services" . | fromJson).edge }}
{{- range $number := until (int .most) }}
{{- $own := dict }}
{{- if lt $number (len $.Values.edge.pods) }}{{ $own = index $.Values.edge.pods $number }}{{ end }}
{{- $pod := include "quayside.nameOf" (list $ (print "edge-" $number)) }}
{{- $selector := set (include "quayside.selector" (list $ "edge") | fromYaml) "statefulset.kubernetes.io/pod-name" $pod }}
{{- if $ports.ftp }}
{{- $size := int $.Values.edge.passive.portsPerPod }}
{{- $first := add $.Values.edge.passive.firstPort (mul $number $size) | int }}
---
apiVersion: v1
kind: Service
metadata: {{- include "quayside.metadata" (list $ (print "ftp-" $number) "edge") | nindent 2 }}
  annotations: {{ merge dict ($own.annotations | default dict) $.Values.edge.passive.annotations | toJson }}
spec:
  {{- include "quayside.exposure" $.Values.service | nindent 2 }}
  # The sessions of a draining edge still open data connections.
  publishNotReadyAddresses: true
  selector: {{ toJson $selector }}
  ports:
    {{- include "quayside.servicePorts" $ports.ftp | indent 4 }}
    {{- range untilStep $first (add $first $size | int) 1 }}
    - { name: passive-{{ . }}, port: {{ . }}, targetPort: {{ . }} }
    {{- end }}
{{- end }}
{{- if $.Values.edgeOnly }}
{{- $link := $.Values.edge.link }}
---
# Every gateway dials every edge, so each pod needs an address of its own.
apiVersion: v1
kind: Service
metadata: {{- include "quayside.metadata" (list $ (print "link-" $number) "edge") | nindent 2 }}
  annotations: {{ merge dict ($own.linkAnnotations | default dict) $link.annotations | toJson }}
spec:
  {{- include "quayside.exposure" (dict "type" $link.type "loadBalancerSourceRanges" $link.sourceRanges) | nindent 2 }}
  publishNotReadyAddresses: true
  selector: {{ toJson $selector }}
  ports:
    - { name: link, port: 9467, targetPort: rpc }
{{- end }}
{{- end }}
{{- end }}

{{- if not .Values.edgeOnly }}
---
apiVersion: v1
kind: Service
metadata: {{- include "quayside.metadata" (list . "api" "admin") | nindent 2 }}
  annotations: {{ toJson .Values.adminApi.annotations }}
spec:
  {{- include "quayside.exposure" .Values.adminApi | nindent 2 }}
  selector: {{- include "quayside.selector" (list . "admin") | nindent 4 }}
  ports:
    - { name: https, port: 9443, targetPort: https }
    - { name: grpc, port: 9444, targetPort: grpc }
{{- end }}
