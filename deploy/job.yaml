# One run over four pods. Before applying it:
#   kubectl create secret generic polyrun --from-literal=token="$(openssl rand -hex 16)"
# then set the image, and the cache's address after --proxy. The result is in the log of pod 0.
apiVersion: v1
kind: Service
metadata:
  name: polyrun
spec:
  # Headless, so that pod 0 has the name polyrun-0.polyrun.NAMESPACE.svc.cluster.local.
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    job-name: polyrun
---
apiVersion: batch/v1
kind: Job
metadata:
  name: polyrun
spec:
  completionMode: Indexed
  completions: 4
  parallelism: 4
  # Exit code 2 means that the run never began, so that pod is started again. Any other failure
  # ends the Job, because a shard cannot join a run that has begun. This needs Kubernetes 1.26.
  backoffLimit: 4
  podFailurePolicy:
    rules:
      - action: FailJob
        onExitCodes: { operator: NotIn, values: [2] }
  template:
    spec:
      subdomain: polyrun
      restartPolicy: Never
      containers:
        - name: polyrun
          image: polyrun
          imagePullPolicy: IfNotPresent
          args:
            - run
            - webaxe-1.pg
            - --peak=2000
            - --proxy=cache:3128
            - --origin=polyrun-0.polyrun.$(NAMESPACE).svc.cluster.local:18080
            - --shard=auto
            # Pod 0 has its full name in /etc/hosts from the start. A shorter name would need DNS.
            - --master=polyrun-0.polyrun.$(NAMESPACE).svc.cluster.local:7000
            - --json
          env:
            - name: POLYRUN_SHARDS
              value: "4" # the same as completions
            - name: POLYRUN_TOKEN
              valueFrom:
                secretKeyRef: { name: polyrun, key: token }
            - name: NAMESPACE
              valueFrom:
                fieldRef: { fieldPath: metadata.namespace }
          resources:
            # No CPU limit: throttling would stall the robots and make the run invalid.
            requests: { cpu: "2", memory: 1Gi }
