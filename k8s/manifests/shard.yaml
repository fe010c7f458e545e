# Rendered from charts/triskel by `make manifests`. Do not edit.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: triskel-shard
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: shard
    app.kubernetes.io/version: "0.2.0"
rules:
  - apiGroups: [discovery.k8s.io]
    resources: [endpointslices]
    verbs: [list, watch]
  - apiGroups: [apps]
    resources: [statefulsets]
    resourceNames: [triskel-shard]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: triskel-shard
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: shard
    app.kubernetes.io/version: "0.2.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: triskel-shard}
subjects:
  - {kind: ServiceAccount, name: triskel-shard, namespace: "triskel"}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: triskel-shard
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: shard
    app.kubernetes.io/version: "0.2.0"
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: triskel-shard
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: shard
    app.kubernetes.io/version: "0.2.0"
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: triskel
      app.kubernetes.io/instance: "triskel"
      app.kubernetes.io/component: shard
---
apiVersion: v1
kind: Service
metadata:
  name: triskel-shard
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: shard
    app.kubernetes.io/version: "0.2.0"
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: shard
  ports:
    - {name: http, port: 7070, targetPort: http}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: triskel-shard
  namespace: "triskel"
  labels:
    app.kubernetes.io/name: triskel
    app.kubernetes.io/instance: "triskel"
    app.kubernetes.io/component: shard
    app.kubernetes.io/version: "0.2.0"
spec:
  replicas: 3
  serviceName: triskel-shard
  podManagementPolicy: Parallel
  updateStrategy: {type: OnDelete}
  minReadySeconds: 3
  persistentVolumeClaimRetentionPolicy: {whenScaled: Retain, whenDeleted: Retain}
  selector:
    matchLabels:
      app.kubernetes.io/name: triskel
      app.kubernetes.io/instance: "triskel"
      app.kubernetes.io/component: shard
  template:
    metadata:
      labels:
        app.kubernetes.io/name: triskel
        app.kubernetes.io/instance: "triskel"
        app.kubernetes.io/component: shard
      annotations:
        checksum/settings: db1164f21e97322fd8b27403cebc1a025c556b9d31206eaaf002e8137736a0d1
        triskel/wire-version: "2"
    spec:
      serviceAccountName: triskel-shard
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
              app.kubernetes.io/component: shard
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          nodeTaintsPolicy: Honor
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: triskel
              app.kubernetes.io/instance: "triskel"
              app.kubernetes.io/component: shard
      volumes:
        - {name: tmp, emptyDir: {}}
      terminationGracePeriodSeconds: 21600
      containers:
        - name: shard
          image: "localhost/triskel/shard:0.2.0"
          imagePullPolicy: IfNotPresent
          command: [timeout, --foreground, --kill-after=45, "0", triskel]
          args: [service, shard]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            limits:
              memory: 4Gi
            requests:
              cpu: 500m
              memory: 1Gi
          ports:
            - {name: http, containerPort: 7070}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 900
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
            - {name: data, mountPath: /data}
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
            - {name: TRISKEL_DATA_DIR, value: /data/shard}
          lifecycle:
            preStop:
              exec:
                command: [triskel, cluster, hand-over]
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
