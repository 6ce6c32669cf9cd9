apiVersion: v1
kind: Namespace
metadata:
  name: distmc
  labels:
    pod-security.kubernetes.io/enforce: restricted
