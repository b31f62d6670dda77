{{- define "quayside.nats" -}}
name: nats
port: 4222
user: 1000
container:
  args: [--config, /etc/nats/server.conf]
  env:
    - name: NATS_PASSWORD
      valueFrom:
        secretKeyRef: { name: {{ include "quayside.nameOf" (list . "nats") }}, key: password }
  volumeMounts:
    - { name: data, mountPath: /data }
    - { name: configuration, mountPath: /etc/nats, readOnly: true }
volumes:
  - name: configuration
    configMap: { name: {{ include "quayside.nameOf" (list . "nats") }} }
{{- end }}

{{- if not (or .Values.edgeOnly .Values.nats.existingSecret) }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "quayside.metadata" (list . "nats" "nats") | nindent 2 }}
data:
  server.conf: |
    authorization { user: quayside, password: $NATS_PASSWORD, timeout: 10 }
    # By default JetStream acknowledges a message up to two minutes before it is on the disk.
    jetstream { store_dir: /data, sync_interval: always }
{{- $server := include "quayside.nats" . | fromYaml }}
{{- include "quayside.bundled" (set (set $server "root" .) "values" .Values.nats.bundled) }}
{{- end }}
