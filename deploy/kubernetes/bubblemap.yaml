# Workers only: bring a broker and Redis. docs/deployment.md has the steps, and the Secret.
apiVersion: v1
kind: ConfigMap
metadata: {name: bubblemap}
data:
  bubblemap.yaml: |
    mode: shadow
    log_format: json
    http: 0.0.0.0:8080
    enrol:
      confirm: true
    api:
      tokens:
        - {name: admin, role: admin, secret_env: ADMIN_TOKEN}
        - {name: reader, role: read, secret_env: READ_TOKEN}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: bubblemap}
spec:
  selector:
    matchLabels: &labels {app.kubernetes.io/name: bubblemap}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise add variables that start with BUBBLEMAP_.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - {maxSkew: 1, topologyKey: kubernetes.io/hostname, whenUnsatisfiable: ScheduleAnyway, labelSelector: {matchLabels: *labels}}
      containers:
        - name: worker
          image: bubblemap:local # your own build of deploy/Dockerfile
          args: [run, --config, /etc/bubblemap/bubblemap.yaml]
          env:
            - {name: GOMEMLIMIT, value: 3600MiB}
            - {name: BUBBLEMAP_STREAM, valueFrom: {secretKeyRef: {name: bubblemap, key: stream}}}
            - {name: BUBBLEMAP_STATE, valueFrom: {secretKeyRef: {name: bubblemap, key: state}}}
            - {name: ADMIN_TOKEN, valueFrom: {secretKeyRef: {name: bubblemap, key: admin-token}}}
            - {name: READ_TOKEN, valueFrom: {secretKeyRef: {name: bubblemap, key: read-token}}}
          ports: [{name: http, containerPort: 8080}]
          # An outage of a server makes a worker unready. Restarting it would not help.
          startupProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 2, failureThreshold: 30}
          livenessProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 10, timeoutSeconds: 5}
          readinessProbe: {httpGet: {path: /readyz, port: http}, periodSeconds: 5, timeoutSeconds: 3}
          # For about 10,000 active phones: see docs/performance.md.
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts: [{name: config, mountPath: /etc/bubblemap, readOnly: true}]
      volumes: [{name: config, configMap: {name: bubblemap}}]
---
apiVersion: v1
kind: Service
metadata: {name: bubblemap}
spec:
  selector: {app.kubernetes.io/name: bubblemap}
  ports: [{name: http, port: 8080, targetPort: http}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: bubblemap}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: bubblemap}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: bubblemap}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: bubblemap}
  minReplicas: 2
  maxReplicas: 16 # topics.partitions
  metrics:
    # Needs a metrics adapter that serves each pod's largest bubblemap_lag_seconds.
    - {type: Pods, pods: {metric: {name: bubblemap_lag_seconds}, target: {type: AverageValue, averageValue: "5"}}}
    # Lag is near 0 until a worker is full, so alone it would scale down too far.
    - {type: Resource, resource: {name: cpu, target: {type: Utilization, averageUtilization: 70}}}
    - {type: Resource, resource: {name: memory, target: {type: Utilization, averageUtilization: 85}}}
  behavior:
    scaleDown: {stabilizationWindowSeconds: 900, policies: [{type: Pods, value: 1, periodSeconds: 300}]}
