{{/*
A certificate's Secret. It is kept until a third of its time has passed, or what it is made from changes.
Takes root, name, commonName, hosts, signer, and `trust`, the authorities' certificates to put beside it.
*/}}
{{- define "quayside.certificate" }}
{{- $ := .root }}
{{- $suffix := print "tls-" .name }}
{{- $days := int $.Values.tls.days }}
{{- $recipe := list .signer.Cert .hosts $days | toJson | sha256sum }}
{{- $old := lookup "v1" "Secret" $.Release.Namespace (include "quayside.nameOf" (list $ $suffix)) }}
{{- $renewAfter := dig "metadata" "annotations" "quayside/renew-after" "0" $old | int64 }}
{{- $data := $old.data }}
{{- if or (ne $recipe (dig "metadata" "annotations" "quayside/recipe" "" $old)) (ge (now | unixEpoch | int64) $renewAfter) }}
  {{- $addresses := list }}
  {{- $names := list }}
  {{- range .hosts }}
    {{- if regexMatch "^[0-9.]+$|:" . }}{{ $addresses = append $addresses . }}{{ else }}{{ $names = append $names . }}{{ end }}
  {{- end }}
  {{- $made := genSignedCertWithKey .commonName $addresses $names $days .signer (genPrivateKey "ecdsa") }}
  {{- $data = dict "tls.crt" (b64enc $made.Cert) "tls.key" (b64enc $made.Key) }}
  {{- $renewAfter = add (now | unixEpoch) (div (mul $days 86400) 3) }}
{{- end }}
---
apiVersion: v1
kind: Secret
type: kubernetes.io/tls
metadata: {{- include "quayside.metadata" (list $ $suffix "") | nindent 2 }}
  annotations:
    quayside/recipe: {{ quote $recipe }}
    quayside/renew-after: {{ quote $renewAfter }}
data:
  tls.crt: {{ get $data "tls.crt" }}
  tls.key: {{ get $data "tls.key" }}
  {{- range $key, $certificate := .trust }}
  {{ $key }}: {{ b64enc $certificate }}
  {{- end }}
{{- end }}

{{- if and (not .Values.edgeOnly) (not (and .Values.tls.existingSecrets .Values.adminApi.existingSecret)) }}
{{- /*
Helm's certificates are all good for clients too. So edges have an authority of their own, which no service accepts
from a caller. No pod mounts this Secret.
*/}}
{{- $keys := include "quayside.stored" (list . "authority") | fromJson }}
{{- if not $keys }}
  {{- range $file, $title := dict "ca" "Quayside instance authority" "edge-ca" "Quayside edge authority" }}
    {{- $made := genCAWithKey $title 7300 (genPrivateKey "ecdsa") }}
    {{- $keys = merge $keys (dict (print $file ".crt") $made.Cert (print $file ".key") $made.Key) }}
  {{- end }}
{{- end }}
{{- include "quayside.lastingSecret" (list . "authority" $keys) }}
{{- $inside := buildCustomCert (get $keys "ca.crt" | b64enc) (get $keys "ca.key" | b64enc) }}
{{- $edges := buildCustomCert (get $keys "edge-ca.crt" | b64enc) (get $keys "edge-ca.key" | b64enc) }}

{{- if not .Values.tls.existingSecrets }}
{{- range $name, $row := include "quayside.catalogue" . | fromYaml }}
{{- $trust := ternary (pick $keys "ca.crt" "edge-ca.crt") (pick $keys "ca.crt") (hasKey $row "edges") }}
{{- $signer := ternary $edges $inside (eq $name "edge") }}
{{- $hosts := list (print $name ".quayside.internal") }}
{{- include "quayside.certificate" (dict "root" $ "name" $name "commonName" $name "hosts" $hosts "signer" $signer "trust" $trust) }}
{{- end }}
{{- end }}

{{- if not .Values.adminApi.existingSecret }}
{{- $short := printf "%s.%s.svc" (include "quayside.nameOf" (list . "api")) .Release.Namespace }}
{{- $hosts := concat (list $short (include "quayside.hostOf" (list . "api")) "localhost" "127.0.0.1" "::1") .Values.adminApi.hosts }}
{{- include "quayside.certificate" (dict "root" . "name" "api" "commonName" "Quayside admin API" "hosts" $hosts "signer" $inside "trust" (pick $keys "ca.crt")) }}
{{- end }}
{{- end }}
