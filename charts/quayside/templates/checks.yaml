{{/* Mistakes that values.schema.json cannot see. This renders nothing. */}}
{{- $services := include "quayside.services" . | fromJson }}
{{- $ports := include "quayside.ports" . | fromJson }}

{{- range $name, $service := $services }}
  {{- if and .autoscaling.enabled (gt (int .autoscaling.minReplicas) (int .autoscaling.maxReplicas)) }}
    {{- fail (printf "The autoscaling of %s has minReplicas above maxReplicas." $name) }}
  {{- end }}
  {{- if and .files (gt (int .most) 1) (ne $.Values.files.accessMode "ReadWriteMany") }}
    {{- fail (printf "%s may have %d replicas, and all must see the same files. Set files.accessMode to ReadWriteMany, with a files.storageClass or files.existingClaim that offers it, or run one replica." $name (int .most)) }}
  {{- end }}
  {{- if and $.Values.tls.existingSecrets (not (get $.Values.tls.existingSecrets $name)) }}
    {{- fail (printf "tls.existingSecrets lacks %s. Name a Secret for every service or for none, as they must share an authority." $name) }}
  {{- end }}
{{- end }}

{{- $taken := dict "9467" "the edge's link" "9477" "the edge's probes" "9460" "the gateway's calls" "9470" "the gateway's probes" }}
{{- range $name, $port := merge dict $ports.other $ports.ftp }}
  {{- with get $taken (toString .port) }}{{ fail (printf "ports.%s has the port of %s." $name .) }}{{ end }}
  {{- $_ := set $taken (toString .port) (print "ports." $name) }}
{{- end }}

{{- if and $services.edge $ports.ftp }}
  {{- $first := int .Values.edge.passive.firstPort }}
  {{- $last := mul .Values.edge.passive.portsPerPod $services.edge.most | add $first -1 | int }}
  {{- if gt $last 65535 }}
    {{- fail (printf "The passive ports would end at %d. Lower edge.passive.firstPort or edge.passive.portsPerPod." $last) }}
  {{- end }}
  {{- range $port, $owner := $taken }}
    {{- if and (ge (int $port) $first) (le (int $port) $last) }}
      {{- fail (printf "The passive ports %d to %d include the port of %s." $first $last $owner) }}
    {{- end }}
  {{- end }}
  {{- if eq .Values.service.type "NodePort" }}
    {{- fail "Passive FTP cannot pass a NodePort, which changes the port's number. Use a LoadBalancer, or set the FTP entries of ports to null." }}
  {{- end }}
{{- end }}

{{- if and .Values.edge.outbound.enabled (not .Values.edge.outbound.nameservers) }}
  {{- fail "edge.outbound needs nameservers, since edges may not ask the cluster's DNS." }}
{{- end }}

{{- if .Values.edgeOnly }}
  {{- if not .Values.edge.enabled }}
    {{- fail "With edgeOnly and without edge.enabled, there is nothing to install." }}
  {{- else if not .Values.tls.existingSecrets.edge }}
    {{- fail "edgeOnly needs tls.existingSecrets.edge: a copy of the inside release's Secret <name>-tls-edge." }}
  {{- else if not .Values.edge.link.sourceRanges }}
    {{- fail "edgeOnly needs edge.link.sourceRanges: the address ranges that the inside dials from." }}
  {{- else if .Values.configuration.text }}
    {{- fail "An edge gets its configuration from the gateways. Give configuration.text to the inside release." }}
  {{- end }}
{{- else }}
  {{- if ne (empty .Values.backups.sites) (empty .Values.backups.existingSecret) }}
    {{- fail "backups needs both sites and existingSecret." }}
  {{- end }}
  {{- if and (gt (int .Values.nats.replicas) 1) (not .Values.nats.existingSecret) }}
    {{- fail "The bundled NATS is one server. For nats.replicas above 1, name a cluster in nats.existingSecret." }}
  {{- end }}
  {{- if and .Values.networkPolicy.enabled (ne .Values.adminApi.type "ClusterIP") (not .Values.adminApi.from) }}
    {{- fail "The admin API is exposed, but its NetworkPolicy admits nobody. List the administrators' ranges in adminApi.from." }}
  {{- end }}

  {{- with and .Values.files.existingClaim (lookup "v1" "PersistentVolumeClaim" .Release.Namespace .Values.files.existingClaim) }}
    {{- if not (or (has $.Values.files.accessMode .spec.accessModes) (has "ReadWriteMany" .spec.accessModes)) }}
      {{- fail (printf "The claim %s is %s, not %s as files.accessMode says." .metadata.name (join ", " .spec.accessModes) $.Values.files.accessMode) }}
    {{- end }}
  {{- end }}

  {{- $hasRun := lookup "apps/v1" "Deployment" .Release.Namespace (include "quayside.nameOf" (list . "keys")) }}
  {{- $postgres := include "quayside.nameOf" (list . "postgres") }}
  {{- $hasData := and (not .Values.database.existingSecret) (lookup "v1" "PersistentVolumeClaim" .Release.Namespace (printf "data-%s-0" $postgres)) }}
  {{- if and $hasData (not (include "quayside.stored" (list . "postgres") | fromJson)) }}
    {{- fail (printf "The Secret %s is gone, and a new password would not open the database in the claim data-%s-0. Restore the Secret, or delete the claim to start with no data." $postgres $postgres) }}
  {{- end }}
  {{- if and (or $hasRun $hasData) (not .Values.masterKey.existingSecret) (not (include "quayside.stored" (list . "master-key") | fromJson)) }}
    {{- fail (printf "The Secret %s is gone, and a new master key could not read the stored keys. Restore it, or name its copy in masterKey.existingSecret." (include "quayside.nameOf" (list . "master-key"))) }}
  {{- end }}
{{- end }}
