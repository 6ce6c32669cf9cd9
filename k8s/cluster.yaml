# A standing cluster that grows with the work. From a pod of this namespace that mounts the volume:
#     distmc run study.toml -o /cubes/mine.zarr --cluster tcp://distmc-scheduler:8786
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: distmc
spec:
  worker:
    replicas: 1
    spec:
      automountServiceAccountToken: false
      securityContext: &pod
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      volumes: &volumes
        - name: cubes
          persistentVolumeClaim: {claimName: distmc-cubes}
        - name: scratch
          emptyDir: {}
      containers:
        - name: worker
          image: distmc
          args:
            - dask
            - worker
            - --name=$(DASK_WORKER_NAME)
            - --host=$(POD_IP)
            - --nthreads=4
            - --memory-limit=4GiB
            - --no-nanny
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
          env: &env
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
          resources:
            requests: {cpu: "4", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext: &container
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts: &mounts
            - {name: cubes, mountPath: /cubes}
            - {name: scratch, mountPath: /tmp}
  scheduler:
    spec:
      automountServiceAccountToken: false
      securityContext: *pod
      volumes: *volumes
      containers:
        - name: scheduler
          image: distmc
          args:
            - dask
            - scheduler
            - --host=$(POD_IP)
            - --port=8786
            - --no-dashboard
            - --dashboard-address=$(POD_IP):8787
          env: *env
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext: *container
          volumeMounts: *mounts
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
            periodSeconds: 5
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: distmc
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: distmc
spec:
  cluster: distmc
  minimum: 1
  maximum: 50
