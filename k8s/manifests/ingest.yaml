# Rendered from charts/triskel by `make manifests`. Do not edit.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: triskel-ingest
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: ingest
    app.kubernetes.io/version: "0.2.0"
rules:
  - apiGroups: [discovery.k8s.io]
    resources: [endpointslices]
    verbs: [list, watch]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [triskel-balancer]
    verbs: [get, update]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: triskel-ingest
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: ingest
    app.kubernetes.io/version: "0.2.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: triskel-ingest}
subjects:
  - {kind: ServiceAccount, name: triskel-ingest, namespace: "triskel"}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: triskel-ingest
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: ingest
    app.kubernetes.io/version: "0.2.0"
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: triskel-ingest
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: ingest
    app.kubernetes.io/version: "0.2.0"
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: triskel-ingest}
  minReplicas: 2
  maxReplicas: 4
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: triskel-ingest
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: ingest
    app.kubernetes.io/version: "0.2.0"
spec:
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  selector:
    matchLabels:
      app.kubernetes.io/name: triskel
      app.kubernetes.io/instance: "triskel"
      app.kubernetes.io/component: ingest
  template:
    metadata:
      labels:
        app.kubernetes.io/name: triskel
        app.kubernetes.io/instance: "triskel"
        app.kubernetes.io/component: ingest
      annotations:
        checksum/settings: db1164f21e97322fd8b27403cebc1a025c556b9d31206eaaf002e8137736a0d1
        triskel/wire-version: "2"
    spec:
      serviceAccountName: triskel-ingest
      enableServiceLinks: false
      shareProcessNamespace: true
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          nodeTaintsPolicy: Honor
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: triskel
              app.kubernetes.io/instance: "triskel"
              app.kubernetes.io/component: ingest
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          nodeTaintsPolicy: Honor
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: triskel
              app.kubernetes.io/instance: "triskel"
              app.kubernetes.io/component: ingest
      volumes:
        - {name: tmp, emptyDir: {}}
      terminationGracePeriodSeconds: 45
      containers:
        - name: ingest
          image: "localhost/triskel/ingest:0.2.0"
          imagePullPolicy: IfNotPresent
          command: [triskel]
          args: [service, ingest]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            limits:
              memory: 2Gi
            requests:
              cpu: 250m
              memory: 512Mi
          ports:
            - {name: http, containerPort: 7070}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
            terminationGracePeriodSeconds: 45
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
            failureThreshold: 6
            terminationGracePeriodSeconds: 45
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
          envFrom:
            - configMapRef: {name: triskel-settings}
          env:
            - name: TRISKEL_ID
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: TRISKEL_HOST
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            - name: TRISKEL_SERVICE_TOKEN
              valueFrom:
                secretKeyRef: {name: "triskel", key: service-token}
            - name: TRISKEL_READ_TOKEN
              valueFrom:
                secretKeyRef: {name: "triskel", key: read-token}
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: "triskel", key: redis-password}
            - name: TRISKEL_REDIS
              value: redis://:$(REDIS_PASSWORD)@triskel-redis:6379
            - {name: TRISKEL_KUBERNETES_LEASE, value: triskel-balancer}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: triskel-ingest
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: ingest
    app.kubernetes.io/version: "0.2.0"
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: triskel
      app.kubernetes.io/instance: "triskel"
      app.kubernetes.io/component: ingest
---
apiVersion: v1
kind: Service
metadata:
  name: triskel-ingest
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: ingest
    app.kubernetes.io/version: "0.2.0"
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: ingest
  ports:
    - {name: http, port: 7070, targetPort: http}
