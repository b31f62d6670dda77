{{- $sftp := and (include "quayside.front" .) .Values.ports.sftp }}
{{- if or $sftp (not .Values.edgeOnly) }}
apiVersion: v1
kind: Pod
metadata: {{- include "quayside.metadata" (list . "test" "test") | nindent 2 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  {{- include "quayside.clientPod" . | nindent 2 }}
  containers:
    {{- if not .Values.edgeOnly }}
    - name: services
      command: [quayside, wait, --timeout, 1m]
      {{- include "quayside.clientContainer" . | nindent 6 }}
    {{- end }}
    {{- with $sftp }}
    # The greeting comes from a gateway, so it shows that the whole way in works.
    - name: sftp
      {{- include "quayside.containerBasics" $ | nindent 6 }}
      resources: {{ toJson $.Values.defaults.resources }}
      command:
        - node
        - --eval
        - |
          const giveUp = Date.now() + 60_000;
          (function attempt() {
            let answer = '';
            const socket = net.connect({{ .servicePort | default .port }}, '{{ include "quayside.name" $ }}');
            socket.setTimeout(5000, () => socket.destroy());
            socket.on('error', (error) => (answer = error.message));
            socket.on('data', (data) => (answer += data).includes('\n') && socket.destroy());
            socket.on('close', () => {
              const isSsh = answer.startsWith('SSH-2.0-');
              if (!isSsh && Date.now() < giveUp) return setTimeout(attempt, 1000);
              console.log(isSsh ? answer.split('\r')[0] : `The SFTP port gives no greeting. ${answer}`);
              process.exitCode = isSsh ? 0 : 1;
            });
          })();
    {{- end }}
  {{- if not .Values.edgeOnly }}
  volumes: {{- include "quayside.clientVolume" . | nindent 4 }}
  {{- end }}
{{- end }}
