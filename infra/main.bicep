// Everything that Myelin needs in Azure, except the Event Grid subscription: that is events.bicep,
// which can be deployed only after the code.
targetScope = 'subscription'

@description('Names the resource group, and is what @pipeline().DataFactory gives.')
@minLength(1)
@maxLength(60)
param environmentName string

@description('A region that offers Flex Consumption.')
param location string

@description('The object id of whoever deploys. They administer the SQL server and may read and write the lake.')
param principalId string

@allowed(['User', 'ServicePrincipal'])
param principalType string = 'User'

@description('2048 MB comes with one core, and 4096 MB with two.')
@allowed([2048, 4096])
param instanceMegabytes int = 4096

@minValue(40)
@maxValue(1000)
param maximumInstances int = 40

@description('The containers that the workspace uses. Myelin makes a missing one when it first writes there.')
param lakeContainers array = ['synapse', 'wwi-02', 'sales']

param cosmosDatabase string = 'CustomerProfile'

param cosmosContainers array = [
  { name: 'OnlineUserProfile01', partitionKey: '/userId' }
  { name: 'UserProfileHTAP', partitionKey: '/userId' }
]

@description('The database to keep in Azure SQL, by the name that linked services give it. All others are tables in the lake.')
param sqlDatabase string = 'SqlPool01'

@description('More app settings, such as those that myelin.json reads. Give a secret as a Key Vault reference.')
param extraSettings object = {}

var suffix = uniqueString(subscription().id, environmentName, location)
var tags = { 'azd-env-name': environmentName }

resource group 'Microsoft.Resources/resourceGroups@2024-03-01' = {
  name: 'rg-${environmentName}'
  location: location
  tags: tags
  properties: {}
}

module identity 'modules/identity.bicep' = {
  name: 'identity'
  scope: group
  params: {
    name: 'id-myelin-${suffix}'
    location: location
    tags: tags
  }
}

module monitoring 'modules/monitoring.bicep' = {
  name: 'monitoring'
  scope: group
  params: {
    name: 'myelin-${suffix}'
    location: location
    tags: tags
    appPrincipalId: identity.outputs.principalId
  }
}

module lake 'modules/lake.bicep' = {
  name: 'lake'
  scope: group
  params: {
    name: 'stlake${suffix}'
    location: location
    tags: tags
    containers: lakeContainers
    appPrincipalId: identity.outputs.principalId
    deployerId: principalId
  }
}

module hostStorage 'modules/host-storage.bicep' = {
  name: 'host-storage'
  scope: group
  params: {
    name: 'sthost${suffix}'
    location: location
    tags: tags
    appPrincipalId: identity.outputs.principalId
    topicPrincipalId: lake.outputs.topicPrincipalId
    deployerId: principalId
  }
}

module cosmos 'modules/cosmos.bicep' = {
  name: 'cosmos'
  scope: group
  params: {
    name: 'cosmos-myelin-${suffix}'
    location: location
    tags: tags
    databaseName: cosmosDatabase
    containers: cosmosContainers
    principalIds: [identity.outputs.principalId, principalId]
  }
}

module sql 'modules/sql.bicep' = {
  name: 'sql'
  scope: group
  params: {
    name: 'sql-myelin-${suffix}'
    location: location
    tags: tags
    databaseName: sqlDatabase
    administratorId: principalId
    administratorType: principalType == 'User' ? 'User' : 'Application'
  }
}

module keyVault 'modules/key-vault.bicep' = {
  name: 'key-vault'
  scope: group
  params: {
    name: 'kv-myelin-${suffix}'
    location: location
    tags: tags
    appPrincipalId: identity.outputs.principalId
  }
}

module app 'modules/function-app.bicep' = {
  name: 'function-app'
  scope: group
  params: {
    name: 'func-myelin-${suffix}'
    location: location
    tags: tags
    identityId: identity.outputs.id
    packageContainerUrl: hostStorage.outputs.packageContainerUrl
    instanceMegabytes: instanceMegabytes
    maximumInstances: maximumInstances
    extraSettings: extraSettings
    settings: {
      AzureWebJobsStorage__accountName: hostStorage.outputs.name
      AzureWebJobsStorage__credential: 'managedidentity'
      AzureWebJobsStorage__clientId: identity.outputs.clientId
      APPLICATIONINSIGHTS_CONNECTION_STRING: monitoring.outputs.connectionString
      APPLICATIONINSIGHTS_AUTHENTICATION_STRING: 'ClientId=${identity.outputs.clientId};Authorization=AAD'
      AZURE_CLIENT_ID: identity.outputs.clientId
      MYELIN_NAME: environmentName
      MYELIN_STORAGE: lake.outputs.url
      MYELIN_STATE: hostStorage.outputs.url
      MYELIN_COSMOS: cosmos.outputs.url
      MYELIN_INSTANCE_MEGABYTES: string(instanceMegabytes)
      'MYELIN_DATABASE_${sqlDatabase}': sql.outputs.connectionString
    }
  }
}

output AZURE_RESOURCE_GROUP string = group.name
output API_URL string = app.outputs.apiUrl
output FUNCTION_APP_NAME string = app.outputs.name
output IDENTITY_NAME string = identity.outputs.name
output IDENTITY_CLIENT_ID string = identity.outputs.clientId
output EVENT_TOPIC_NAME string = lake.outputs.topicName
output HOST_STORAGE_NAME string = hostStorage.outputs.name
output STATE_URL string = hostStorage.outputs.url
output LAKE_URL string = lake.outputs.url
output COSMOS_URL string = cosmos.outputs.url
output KEY_VAULT_URL string = keyVault.outputs.url
output SQL_SERVER_NAME string = sql.outputs.serverName
output SQL_DATABASE_NAME string = sqlDatabase
output SQL_CONNECTION_STRING string = sql.outputs.connectionString
