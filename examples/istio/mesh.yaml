# Tells the mesh about pathward. Merge it with the settings that you install Istio with:
#   istioctl install -f examples/istio/mesh.yaml
apiVersion: install.istio.io/v1alpha1
kind: IstioOperator
spec:
  meshConfig:
    extensionProviders:
      - name: pathward
        envoyExtAuthzGrpc:
          service: pathward.local
          port: 9191
          timeout: 3s # Istio's default is 10 minutes
          failOpen: false
          statusOnError: "503"
