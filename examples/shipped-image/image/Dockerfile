ARG BASE
FROM ${BASE}
WORKDIR /app
COPY . .
USER node
EXPOSE 3000
CMD ["node", "server.mjs"]
