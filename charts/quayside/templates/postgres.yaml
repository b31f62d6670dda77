{{/* Each service may have a new pod and a draining one beside its usual number. Each has one connection besides its pool. */}}
{{- define "quayside.databaseConnections" -}}
{{- $pods := 0 -}}
{{- range include "quayside.services" . | fromJson }}{{ if .database }}{{ $pods = add $pods .most 2 }}{{ end }}{{ end -}}
{{ add1 .Values.database.poolSize | mul $pods }}
{{- end }}

{{- define "quayside.postgres" -}}
name: postgres
port: 5432
user: 999
container:
  args:
    - postgres
    - --max_connections={{ include "quayside.databaseConnections" . | add 10 }}
    # The details of an error quote the values of rows.
    - --log_error_verbosity=terse
  env:
    - { name: POSTGRES_USER, value: quayside }
    - { name: POSTGRES_DB, value: quayside }
    - name: POSTGRES_PASSWORD
      valueFrom:
        secretKeyRef: { name: {{ include "quayside.nameOf" (list . "postgres") }}, key: password }
    - { name: POSTGRES_INITDB_ARGS, value: --encoding=UTF8 --locale=C --locale-provider=builtin --builtin-locale=C.UTF-8 }
    - { name: PGDATA, value: /var/lib/postgresql/18/docker }
  volumeMounts:
    - { name: data, mountPath: /var/lib/postgresql }
    - { name: socket, mountPath: /var/run/postgresql }
    - { name: tmp, mountPath: /tmp }
    - { name: shm, mountPath: /dev/shm }
volumes:
  - { name: socket, emptyDir: {} }
  - { name: tmp, emptyDir: {} }
  - { name: shm, emptyDir: { medium: Memory } }
{{- end }}

{{- if not (or .Values.edgeOnly .Values.database.existingSecret) }}
{{- $server := include "quayside.postgres" . | fromYaml }}
{{- include "quayside.bundled" (set (set $server "root" .) "values" .Values.database.bundled) }}
{{- end }}
