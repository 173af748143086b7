# The build context is the repository's root: docker build -f plant-sim/Dockerfile .
FROM mcr.microsoft.com/dotnet/sdk:10.0 AS build
WORKDIR /src
COPY . .
RUN dotnet publish plant-sim -c Release -o /app

FROM mcr.microsoft.com/dotnet/runtime:10.0
COPY --from=build /app /app
USER $APP_UID
ENTRYPOINT ["dotnet", "/app/EpiMpc.PlantSim.dll"]
