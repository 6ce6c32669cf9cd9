# Whoever reaches a Dask port can run code in the pod. Only these may.
# The policy has no effect unless the cluster's network plugin enforces it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: distmc
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from:    # schedulers, workers and clients: every pod of this namespace
        - podSelector: {}
    - from:    # the operator, which asks the scheduler how to scale
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator
      ports:
        - {protocol: TCP, port: 8786}
        - {protocol: TCP, port: 8787}
