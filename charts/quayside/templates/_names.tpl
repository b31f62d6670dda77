{{/* A template that takes a list gets the root first. One that gives a list or a map gives it as JSON. */}}

{{/* Short enough for the longest suffix, and for the 52 characters of a StatefulSet's name. */}}
{{- define "quayside.name" -}}
{{- $name := ternary .Release.Name (printf "%s-quayside" .Release.Name) (contains "quayside" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | replace "." "-" | trunc 40 | trimSuffix "-" -}}
{{- end }}

{{/* (root, suffix) */}}
{{- define "quayside.nameOf" -}}
{{ include "quayside.name" (first .) }}-{{ last . }}
{{- end }}

{{/* (root, suffix): the full DNS name of a Service. */}}
{{- define "quayside.hostOf" -}}
{{- $ := first . -}}
{{ include "quayside.nameOf" . }}.{{ $.Release.Namespace }}.svc.{{ $.Values.clusterDomain }}
{{- end }}

{{/* (root, component), where the component may be empty. */}}
{{- define "quayside.selector" -}}
app.kubernetes.io/name: quayside
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
{{- with last . }}
app.kubernetes.io/component: {{ . }}
{{- end }}
{{- end }}

{{/* (root, component) */}}
{{- define "quayside.labels" -}}
{{- $ := first . -}}
{{ include "quayside.selector" . }}
app.kubernetes.io/version: {{ $.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $.Chart.Name $.Chart.Version | replace "+" "_" }}
{{- end }}

{{/* (root, suffix, component), where the suffix may be empty. */}}
{{- define "quayside.metadata" -}}
{{- $ := first . -}}
name: {{ include "quayside.name" $ }}{{ with index . 1 }}-{{ . }}{{ end }}
namespace: {{ $.Release.Namespace | quote }}
labels:
  {{- include "quayside.labels" (list $ (last .)) | nindent 2 }}
{{- end }}

{{- define "quayside.image" -}}
{{- with .Values.image -}}
{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}
{{- end -}}
{{- end }}

{{/* (root, service) */}}
{{- define "quayside.tlsSecret" -}}
{{- $ := first . -}}
{{ get $.Values.tls.existingSecrets (last .) | default (include "quayside.nameOf" (list $ (print "tls-" (last .)))) }}
{{- end }}

{{- define "quayside.apiSecret" -}}
{{ .Values.adminApi.existingSecret | default (include "quayside.nameOf" (list . "tls-api")) }}
{{- end }}

{{- define "quayside.administratorSecret" -}}
{{ .Values.administrator.existingSecret | default (include "quayside.nameOf" (list . "administrator")) }}
{{- end }}
