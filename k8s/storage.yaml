# The client and every worker mount this, so its storage class must offer ReadWriteMany.
# With cubes in s3:// it is not needed: give the pods the AWS_* variables from a Secret instead.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: distmc-cubes
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 100Gi
