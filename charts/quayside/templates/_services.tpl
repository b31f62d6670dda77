{{/*
Every service: its two ports, and what it is given.
  database  the database's URL
  files     the storage
  paths     the storage's paths, without the storage
  edges     the edges' addresses
  clients   connections from a load balancer, which needs a moment to learn that a pod is leaving
*/}}
{{- define "quayside.catalogue" -}}
gateway: { rpc: 9460, ops: 9470, files: true, edges: true, clients: true }
auth: { rpc: 9461, ops: 9471, database: true }
vfs: { rpc: 9462, ops: 9472, database: true, files: true }
rules: { rpc: 9463, ops: 9473, database: true, files: true, edges: true }
keys: { rpc: 9464, ops: 9474, database: true }
audit: { rpc: 9465, ops: 9475, database: true }
admin: { rpc: 9466, ops: 9476, database: true, paths: true, edges: true, clients: true }
edge: { rpc: 9467, ops: 9477, clients: true }
{{- end }}

{{/* The services of this release by name: each one's row above, its values, and `most`, its highest number of pods. */}}
{{- define "quayside.services" -}}
{{- $services := dict -}}
{{- range $name, $row := include "quayside.catalogue" . | fromYaml -}}
  {{- $isEdge := eq $name "edge" -}}
  {{- if ternary $.Values.edge.enabled (not $.Values.edgeOnly) $isEdge -}}
    {{- $defaults := deepCopy $.Values.defaults -}}
    {{- if $isEdge }}{{ $defaults = omit $defaults "env" "volumes" "volumeMounts" "serviceAccountAnnotations" }}{{ end -}}
    {{- $service := mergeOverwrite $defaults (get $.Values.services $name | default dict | deepCopy) $row (dict "name" $name) -}}
    {{- $_ := set $service "most" (ternary $service.autoscaling.maxReplicas $service.replicas $service.autoscaling.enabled) -}}
    {{- $_ := set $services $name $service -}}
  {{- end -}}
{{- end -}}
{{ toJson $services }}
{{- end }}

{{/* The service that clients connect to in this release, if any. */}}
{{- define "quayside.front" -}}
{{ if .Values.edge.enabled }}edge{{ else if not .Values.edge.addresses }}gateway{{ end }}
{{- end }}

{{/* The entries of `ports` that are served, as `ftp` and `other`. */}}
{{- define "quayside.ports" -}}
{{- $ports := dict "ftp" dict "other" dict -}}
{{- range $name, $port := .Values.ports -}}
  {{- if not $port -}}
  {{- else if not $port.ftp }}{{ $_ := set $ports.other $name $port -}}
  {{- else if $.Values.edge.enabled }}{{ $_ := set $ports.ftp $name $port -}}
  {{- end -}}
{{- end -}}
{{ toJson $ports }}
{{- end }}
