include $(BR2_EXTERNAL_SEMLIGHT_PATH)/package/semlight/semlight.mk
