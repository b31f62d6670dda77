{{/*
(root, suffix, data): a Secret that is made once. It outlives the release, as the data that depends on it does.
It is immutable, so that the API server refuses new values from a tool that renders the chart without `lookup`.
*/}}
{{- define "quayside.lastingSecret" }}
---
apiVersion: v1
kind: Secret
metadata: {{- include "quayside.metadata" (list (first .) (index . 1) "") | nindent 2 }}
  annotations: { helm.sh/resource-policy: keep }
immutable: true
data:
  {{- range $key, $value := include "quayside.stored" (initial .) | fromJson | default (last .) }}
  {{ $key }}: {{ b64enc $value }}
  {{- end }}
{{- end }}

{{/* (root, suffix): what that Secret holds in the cluster now, decoded. */}}
{{- define "quayside.stored" -}}
{{- $data := dict -}}
{{- range $key, $value := (lookup "v1" "Secret" (first .).Release.Namespace (include "quayside.nameOf" .)).data -}}
  {{- $_ := set $data $key (b64dec $value) -}}
{{- end -}}
{{ toJson $data }}
{{- end }}

{{- if not .Values.edgeOnly }}
{{- if not .Values.masterKey.existingSecret }}
{{- include "quayside.lastingSecret" (list . "master-key" (dict "master.key" (randBytes 32))) }}
{{- end }}

{{- if not .Values.administrator.existingSecret }}
{{- $data := dict "login" .Values.administrator.login "password" (randAlphaNum 24) "token" (print "qs_" (randAlphaNum 43)) }}
{{- include "quayside.lastingSecret" (list . "administrator" $data) }}
{{- end }}

{{- if not .Values.database.existingSecret }}
{{- $password := randAlphaNum 32 }}
{{- $url := printf "postgres://quayside:%s@%s:5432/quayside" $password (include "quayside.nameOf" (list . "postgres")) }}
{{- include "quayside.lastingSecret" (list . "postgres" (dict "password" $password "url" $url)) }}
{{- end }}

{{- if not .Values.nats.existingSecret }}
{{- /* NATS would read a value that begins with a digit as a number. */}}
{{- $password := print (randAlpha 1) (randAlphaNum 31) }}
{{- $url := printf "nats://quayside:%s@%s:4222" $password (include "quayside.nameOf" (list . "nats")) }}
{{- include "quayside.lastingSecret" (list . "nats" (dict "password" $password "url" $url)) }}
{{- end }}
{{- end }}
