# The build context is the repository's root: docker build -f controller/Dockerfile .
FROM mcr.microsoft.com/dotnet/sdk:10.0 AS build
WORKDIR /src
COPY . .
RUN dotnet publish controller -c Release -o /app

FROM mcr.microsoft.com/dotnet/aspnet:10.0
COPY --from=build /app /app
# A new volume takes its owner from this directory.
RUN mkdir /data && chown "$APP_UID" /data
USER $APP_UID
WORKDIR /data
ENV EPIMPC_DATA=/data
EXPOSE 50051
ENTRYPOINT ["dotnet", "/app/EpiMpc.Controller.dll"]
