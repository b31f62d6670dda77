{{/* (root, service): each service is told only what it needs. A variable in its `env` replaces one of the chart's. */}}
{{- define "quayside.environment" -}}
{{- $own := (last .).env | default list -}}
{{- $names := list -}}
{{- range $own }}{{ $names = append $names .name }}{{ end -}}
{{- $kept := list -}}
{{- range include "quayside.variables" . | fromYamlArray -}}
  {{- if not (has .name $names) }}{{ $kept = append $kept . }}{{ end -}}
{{- end -}}
{{ concat $kept $own | toYaml }}
{{- end }}

{{- define "quayside.variables" -}}
{{- $ := first . -}}
{{- $service := last . -}}
{{- $catalogue := include "quayside.catalogue" $ | fromYaml -}}
- { name: QUAYSIDE_NODE_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
- { name: QUAYSIDE_LISTEN, value: {{ quote $.Values.listen }} }
- { name: QUAYSIDE_INSIDE_LISTEN, value: {{ quote $.Values.listen }} }
- { name: QUAYSIDE_TLS_FOLDER, value: /etc/quayside/tls }
- { name: QUAYSIDE_LOG_LEVEL, value: {{ $.Values.logLevel }} }
- { name: QUAYSIDE_DRAIN_SECONDS, value: {{ int $service.drainSeconds | quote }} }
{{- if ne $service.name "edge" }}
{{- range $name, $row := omit $catalogue "edge" }}
- { name: QUAYSIDE_{{ upper $name }}_ADDRESS, value: "{{ include "quayside.hostOf" (list $ $name) }}:{{ $row.rpc }}" }
{{- end }}
- { name: QUAYSIDE_NATS_URL, valueFrom: {{ include "quayside.urlOf" (list $ "nats" $.Values.nats) }} }
- { name: QUAYSIDE_NATS_REPLICAS, value: {{ quote $.Values.nats.replicas }} }
{{- if $.Values.trustedAuthorities }}
- { name: NODE_EXTRA_CA_CERTS, value: /etc/quayside/trusted/ca.crt }
{{- end }}
{{- end }}
{{- if $service.database }}
- { name: QUAYSIDE_DATABASE_URL, valueFrom: {{ include "quayside.urlOf" (list $ "postgres" $.Values.database) }} }
- { name: QUAYSIDE_DATABASE_POOL_SIZE, value: {{ quote $.Values.database.poolSize }} }
{{- end }}
{{- if or $service.files $service.paths }}
- { name: QUAYSIDE_FILES, value: /var/lib/quayside/files }
{{- $paths := list }}
{{- range $.Values.files.localFolders }}{{ $paths = append $paths .path }}{{ end }}
{{- with $paths }}
- { name: QUAYSIDE_LOCAL_FOLDERS, value: {{ join ":" . | quote }} }
{{- end }}
{{- end }}
{{- $edges := $.Values.edge.addresses }}
{{- if $.Values.edge.enabled }}
{{- $edges = prepend $edges (print (include "quayside.hostOf" (list $ "edge")) ":" $catalogue.edge.rpc) }}
{{- end }}
{{- if and $service.edges $edges }}
- { name: QUAYSIDE_EDGES, value: {{ join "," $edges | quote }} }
- { name: QUAYSIDE_EDGE_ONLY, value: "true" }
{{- end }}
{{- if eq $service.name "keys" }}
- { name: QUAYSIDE_MASTER_KEY_FILE, value: /etc/quayside/own/master.key }
{{- else if eq $service.name "auth" }}
- { name: QUAYSIDE_BOOTSTRAP_ADMIN_FILE, value: /etc/quayside/own }
{{- else if eq $service.name "admin" }}
- { name: QUAYSIDE_ADMIN_CERT_FILE, value: /etc/quayside/own/tls.crt }
- { name: QUAYSIDE_ADMIN_KEY_FILE, value: /etc/quayside/own/tls.key }
{{- with $.Values.backups.sites }}
- { name: QUAYSIDE_BACKUP_SITES, value: {{ join "," . | quote }} }
- { name: QUAYSIDE_BACKUP_PASSPHRASE_FILE, value: /etc/quayside/backups/passphrase }
{{- end }}
{{- end }}
{{- end }}

{{/* (root, bundled server, its values) */}}
{{- define "quayside.urlOf" -}}
{{- $values := last . -}}
{{- $reference := dict "name" (include "quayside.nameOf" (initial .)) "key" "url" -}}
{{- with $values.existingSecret }}{{ $reference = dict "name" . "key" $values.key }}{{ end -}}
{{ dict "secretKeyRef" $reference | toJson }}
{{- end }}
