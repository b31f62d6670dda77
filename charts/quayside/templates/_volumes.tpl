{{/* (root, service): the Secret that this service alone holds, if there is one. */}}
{{- define "quayside.ownSecret" -}}
{{- $ := first . -}}
{{- $masterKey := $.Values.masterKey.existingSecret | default (include "quayside.nameOf" (list $ "master-key")) -}}
{{- $secrets := dict "keys" $masterKey "auth" (include "quayside.administratorSecret" $) "admin" (include "quayside.apiSecret" $) -}}
{{ get $secrets (last .).name }}
{{- end }}

{{/* (root, service) */}}
{{- define "quayside.volumes" -}}
{{- $ := first . -}}
{{- $service := last . -}}
- name: tls
  secret:
    secretName: {{ include "quayside.tlsSecret" (list $ $service.name) | quote }}
    defaultMode: 288 # 0440
    items:
      - { key: ca.crt, path: ca.crt }
      - { key: tls.crt, path: {{ $service.name }}.crt }
      - { key: tls.key, path: {{ $service.name }}.key }
      {{- if and $service.edges (not $.Values.tls.existingSecrets) }}
      - { key: edge-ca.crt, path: edge-ca.crt }
      {{- end }}
{{- with include "quayside.ownSecret" . }}
- name: own
  secret: { secretName: {{ quote . }}, defaultMode: 288 }
{{- end }}
{{- with and (eq $service.name "admin") $.Values.backups.existingSecret }}
- name: backups
  secret: { secretName: {{ quote . }}, defaultMode: 288 }
{{- end }}
{{- if ne $service.name "edge" }}
- name: tmp
  emptyDir: {}
{{- with $.Values.trustedAuthorities }}
- name: trusted
  configMap: { name: {{ quote . }} }
{{- end }}
{{- end }}
{{- if $service.files }}
- name: files
  persistentVolumeClaim:
    claimName: {{ $.Values.files.existingClaim | default (include "quayside.nameOf" (list $ "files")) | quote }}
{{- range $number, $folder := $.Values.files.localFolders }}
- {{ merge (dict "name" (print "local-" $number)) $folder.volume | toJson }}
{{- end }}
{{- end }}
{{- range $service.volumes }}
- {{ toJson . }}
{{- end }}
{{- end }}

{{/* (root, service) */}}
{{- define "quayside.volumeMounts" -}}
{{- $ := first . -}}
{{- $service := last . -}}
- { name: tls, mountPath: /etc/quayside/tls, readOnly: true }
{{- if include "quayside.ownSecret" . }}
- { name: own, mountPath: /etc/quayside/own, readOnly: true }
{{- end }}
{{- if and (eq $service.name "admin") $.Values.backups.existingSecret }}
- { name: backups, mountPath: /etc/quayside/backups, readOnly: true }
{{- end }}
{{- if ne $service.name "edge" }}
- { name: tmp, mountPath: /tmp }
{{- if $.Values.trustedAuthorities }}
- { name: trusted, mountPath: /etc/quayside/trusted, readOnly: true }
{{- end }}
{{- end }}
{{- if $service.files }}
- { name: files, mountPath: /var/lib/quayside/files }
{{- range $number, $folder := $.Values.files.localFolders }}
- { name: local-{{ $number }}, mountPath: {{ quote $folder.path }} }
{{- end }}
{{- end }}
{{- range $service.volumeMounts }}
- {{ toJson . }}
{{- end }}
{{- end }}
