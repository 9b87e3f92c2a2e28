ARG BASE
FROM ${BASE}
RUN echo "written by the Dockerfile" > /etc/note
USER node
