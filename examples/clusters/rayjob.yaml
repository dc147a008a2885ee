# A search on a cluster that KubeRay makes for it and removes afterwards: kubectl apply -f rayjob.yaml
# This file has never been applied to a real cluster. Fill in the image, the bucket and the MLflow server.
# The image needs kagan installed for `python`, and the secret `kagan` holds any AWS_* and MLFLOW_* keys.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: kagan-search
spec:
  entrypoint: kagan search --dataset wk15k_de2en --storage s3://YOUR-BUCKET/kagan
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    headGroupSpec:
      rayStartParams: {num-cpus: "0"}  # The head's cores are left to the driver.
      template:
        spec:
          containers:
            - &node
              name: ray
              image: YOUR-IMAGE
              env: [{name: MLFLOW_TRACKING_URI, value: "http://YOUR-MLFLOW-SERVER:5000"}]
              envFrom: [{secretRef: {name: kagan, optional: true}}]
              resources:
                limits: {cpu: "4", memory: 16Gi}
    workerGroupSpecs:
      - groupName: trials
        replicas: 2
        rayStartParams: {}
        template:
          spec:
            containers: [*node]
