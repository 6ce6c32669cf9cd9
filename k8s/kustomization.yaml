# kubectl apply -k k8s
# Do not add namePrefix: kustomize would not carry it into the Dask resources' selectors.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: distmc
resources:
  - namespace.yaml
  - storage.yaml
  - network-policy.yaml
  - job.yaml        # one run on a cluster of its own
  - cluster.yaml    # a standing cluster; remove whichever of the two you do not want
images:
  - name: distmc
    newName: distmc    # your registry's name for the image
    newTag: 0.1.0
