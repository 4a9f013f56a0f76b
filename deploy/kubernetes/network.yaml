# The dashboard and the API, for your Ingress.
apiVersion: v1
kind: Service
metadata:
  name: fluewatch
spec:
  selector: { app: fluewatch, role: api }
  ports:
    - { name: http, port: 80, targetPort: http }
---
# Every process, ready or not, for Prometheus to find.
apiVersion: v1
kind: Service
metadata:
  name: fluewatch-processes
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app: fluewatch }
  ports:
    - { name: http, port: 8000, targetPort: http }
---
# /metrics needs no login, so only namespaces labelled fluewatch-access=true may call.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fluewatch
spec:
  podSelector:
    matchLabels: { app: fluewatch }
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { fluewatch-access: "true" }
      ports:
        - port: http
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fluewatch
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app: fluewatch }
