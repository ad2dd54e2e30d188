include index/service/client/local.mk
include index/service/protocols/local.mk
include index/service/server/local.mk
include index/service/shared/local.mk
