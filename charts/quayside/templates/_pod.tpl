{{/* (root, user, group): the part of a pod's spec that all pods share. */}}
{{- define "quayside.podBasics" -}}
automountServiceAccountToken: false
# The variables that Kubernetes would add for each Service could pass for QUAYSIDE_* settings.
enableServiceLinks: false
{{- with (first .).Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
securityContext:
  runAsNonRoot: true
  seccompProfile: { type: RuntimeDefault }
  {{- with index . 1 }}
  runAsUser: {{ int64 . }}
  {{- end }}
  {{- with index . 2 }}
  runAsGroup: {{ int64 . }}
  fsGroup: {{ int64 . }}
  {{- end }}
  fsGroupChangePolicy: OnRootMismatch
{{- end }}

{{- define "quayside.confinement" -}}
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: { drop: [ALL] }
{{- end }}

{{/* The part of a container that all those of Quayside's image share. */}}
{{- define "quayside.containerBasics" -}}
image: {{ include "quayside.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
{{ include "quayside.confinement" . }}
{{- end }}

{{/* Takes `defaults`, or a service. */}}
{{- define "quayside.placement" -}}
{{- range $field, $value := pick . "nodeSelector" "tolerations" "priorityClassName" }}
{{- if $value }}
{{ $field }}: {{ toJson $value }}
{{- end }}
{{- end }}
{{- end }}

{{/* (root, service): the pod template of a service. */}}
{{- define "quayside.pod" -}}
{{- $ := first . -}}
{{- $service := last . -}}
{{- $pause := ternary 5 0 (hasKey $service "clients") -}}
metadata:
  labels:
    {{- include "quayside.labels" (list $ $service.name) | fromYaml | mergeOverwrite (deepCopy $service.podLabels) | toYaml | nindent 4 }}
    {{- if $service.files }}
    quayside/files: mounted
    {{- end }}
  {{- with $service.podAnnotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  serviceAccountName: {{ include "quayside.nameOf" (list $ $service.name) }}
  {{- include "quayside.podBasics" (list $ $.Values.runAsUser $.Values.runAsGroup) | nindent 2 }}
  # After its drain, a service takes up to 15 seconds to stop.
  terminationGracePeriodSeconds: {{ add $pause $service.drainSeconds 20 }}
  {{- if and (eq $service.name "edge") $.Values.edge.outbound.enabled }}
  dnsPolicy: None
  dnsConfig:
    nameservers: {{ toJson $.Values.edge.outbound.nameservers }}
  {{- end }}
  {{- include "quayside.placement" $service | indent 2 }}
  affinity: {{ include "quayside.affinity" . }}
  topologySpreadConstraints:
    {{- range $key, $otherwise := $service.spread }}
    - topologyKey: {{ $key }}
      maxSkew: 1
      whenUnsatisfiable: {{ $otherwise }}
      # Or a node that takes no pod, as one of the control plane, would hold every other node to one.
      nodeTaintsPolicy: Honor
      {{- if ne $service.name "edge" }}
      # Or the pods that an upgrade replaces would count, and the new ones could end up together.
      matchLabelKeys: [pod-template-hash]
      {{- end }}
      labelSelector:
        matchLabels: {{- include "quayside.selector" (list $ $service.name) | nindent 10 }}
    {{- end }}
  containers:
    - name: {{ $service.name }}
      {{- include "quayside.containerBasics" $ | nindent 6 }}
      {{- if and (eq $service.name "edge") (include "quayside.ports" $ | fromJson).ftp }}
      command: {{- include "quayside.edgeCommand" $ | nindent 8 }}
      {{- else }}
      command: [quayside, serve, {{ $service.name }}]
      {{- end }}
      env: {{- include "quayside.environment" . | nindent 8 }}
      ports:
        - { name: rpc, containerPort: {{ $service.rpc }} }
        - { name: ops, containerPort: {{ $service.ops }} }
        {{- if eq $service.name "admin" }}
        - { name: https, containerPort: 9443 }
        - { name: grpc, containerPort: 9444 }
        {{- end }}
        {{- if eq $service.name (include "quayside.front" $) }}
        {{- $ports := include "quayside.ports" $ | fromJson }}
        {{- range $name, $port := merge $ports.other $ports.ftp }}
        - { name: {{ quote $name }}, containerPort: {{ $port.port }} }
        {{- end }}
        {{- end }}
      startupProbe:
        httpGet: { path: /healthz, port: ops }
        periodSeconds: 2
        timeoutSeconds: 5
        failureThreshold: 150
      livenessProbe:
        httpGet: { path: /healthz, port: ops }
        periodSeconds: 10
        timeoutSeconds: 5
        failureThreshold: 6
      readinessProbe:
        httpGet: { path: /readyz, port: ops }
        periodSeconds: 5
        timeoutSeconds: 5
        failureThreshold: 2
      {{- if $pause }}
      lifecycle:
        preStop:
          exec: { command: [sleep, {{ quote $pause }}] }
      {{- end }}
      resources: {{ toJson $service.resources }}
      volumeMounts: {{- include "quayside.volumeMounts" . | nindent 8 }}
  volumes: {{- include "quayside.volumes" . | nindent 4 }}
{{- end }}

{{/* (root, service): the pods that share a ReadWriteOnce claim must share a node. */}}
{{- define "quayside.affinity" -}}
{{- $ := first . -}}
{{- $affinity := deepCopy (last .).affinity -}}
{{- if and (last .).files (eq $.Values.files.accessMode "ReadWriteOnce") -}}
  {{- $key := "requiredDuringSchedulingIgnoredDuringExecution" -}}
  {{- $labels := set (include "quayside.selector" (list $ "") | fromYaml) "quayside/files" "mounted" -}}
  {{- $term := dict "topologyKey" "kubernetes.io/hostname" "labelSelector" (dict "matchLabels" $labels) -}}
  {{- $terms := append (dig "podAffinity" $key list $affinity) $term -}}
  {{- $affinity = mergeOverwrite $affinity (dict "podAffinity" (dict $key $terms)) -}}
{{- end -}}
{{ toJson $affinity }}
{{- end }}

{{/* The pods of a StatefulSet share one spec, so each works out its passive ports and address from its number. */}}
{{- define "quayside.edgeCommand" -}}
{{- $size := int .Values.edge.passive.portsPerPod -}}
- sh
- -ec
- |
  number=${QUAYSIDE_NODE_NAME##*-}
  first=$(({{ int .Values.edge.passive.firstPort }} + number * {{ $size }}))
  export QUAYSIDE_PASSIVE_PORTS=$first-$((first + {{ sub $size 1 }}))
  {{- range $number, $pod := .Values.edge.pods }}
  {{- with $pod.passiveAddress }}
  if [ "$number" = {{ $number }} ]; then export QUAYSIDE_PASSIVE_ADDRESS={{ . }}; fi
  {{- end }}
  {{- end }}
  exec quayside serve edge
{{- end }}
